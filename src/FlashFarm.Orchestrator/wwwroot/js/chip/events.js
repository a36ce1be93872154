import { el, render } from '../dom.js';
import { duration, instant } from '../format.js';
import { card, notice } from '../widgets.js';

const lanes = ['read', 'program', 'erase', 'other'];

const styles = { violation: 'alarm', warning: 'caution' };

const placeOf = ({ name, block, page }) =>
  (block === undefined ? '' : name === 'erase' ? `block ${block}` : `block ${block}, page ${page}`);

/** Gives each event a position. Idle time is cut short, or a realtime chip's operations would be specks between pauses. */
function layOut(events) {
  const longestPause = Math.max(1, events.reduce((sum, event) => sum + event.duration, 0) / events.length / 2);
  let busyUntil = events[0].time, skipped = busyUntil;
  const placed = events.map(event => {
    skipped += Math.max(0, event.time - busyUntil - longestPause);
    busyUntil = Math.max(busyUntil, event.time + event.duration);
    return { ...event, start: event.time - skipped };
  });
  return { placed, length: busyUntil - skipped || 1, end: busyUntil };
}

function chart(events) {
  const { placed, length, end } = layOut(events.toSorted((a, b) => a.time - b.time));
  const share = nanoseconds => `${(nanoseconds / length) * 100}%`;
  const mark = event => el('i', {
    class: event.kind === 'operation' ? event.name : event.kind,
    title: [event.name, placeOf(event), event.duration && duration(event.duration)].filter(Boolean).join(', '),
    style: { left: share(event.start), width: event.kind === 'operation' ? share(event.duration) : '' },
  });
  const laneOf = event => (event.kind === 'operation' && lanes.includes(event.name) ? event.name : 'other');
  return el('div', { class: 'lanes' },
    lanes.flatMap(
      lane => [el('span', {}, lane), el('div', { class: 'lane' }, placed.filter(event => laneOf(event) === lane).map(mark))]),
    el('div', { class: 'axis' },
      el('span', {}, instant(placed[0].time)),
      el('span', { class: 'wide-only' }, 'idle time is cut short'),
      el('span', {}, instant(end))));
}

const eventTable = events => el('table', { class: 'compact' },
  el('thead', {}, el('tr', {}, ['Chip time', 'Event', 'Place', 'Busy for'].map(title => el('th', {}, title)))),
  el('tbody', {}, events.toReversed().map(event => el('tr', { title: event.detail },
    el('td', { class: 'muted' }, instant(event.time)),
    el('td', { class: styles[event.kind] }, event.kind === 'operation' ? event.name : `${event.kind}: ${event.name}`),
    el('td', {}, placeOf(event)),
    el('td', {}, event.duration > 0 && duration(event.duration))))));

export function timeline(chipName) {
  const top = el('div');
  const list = el('div', { class: 'events scroll', tabindex: 0 });
  const idle = () => notice(
    'Nothing has happened yet',
    ['Drive the chip with the SDK, or with ', el('code', {}, `flashfarm run SCRIPT --chip ${chipName}`), '.']);
  return {
    node: card('Timeline', el('span', { class: 'muted end' }, '▲ violation or warning · ◆ fault or lab control'), top, list),
    show(events) {
      list.hidden = events.length === 0;
      render(top, events, events.length ? chart : idle);
      render(list, events, eventTable);
    },
  };
}

export function violationList(onSelect) {
  const tally = el('span', { class: 'muted end' });
  const list = el('ul', { class: 'violations scroll' });
  const none = notice('No rule has been broken', 'When firmware breaks a rule of the datasheet, what to change is explained here.');
  const link = event => el('a', { href: location.hash, onclick: () => onSelect(event.block, event.page) }, placeOf(event));
  const item = event => el('li', { class: event.kind },
    el('div', { class: 'row' },
      el('span', { class: styles[event.kind] }, event.kind === 'warning' ? `warning: ${event.name}` : event.name),
      event.block !== undefined && link(event),
      el('span', { class: 'muted end' }, instant(event.time))),
    el('p', {}, event.detail));
  return {
    node: card('Violations', tally, list, none),
    show(violations) {
      none.hidden = violations.length > 0;
      tally.textContent = violations.length > 1 ? `the latest ${violations.length}, newest first` : '';
      render(list, violations, all => all.toReversed().map(item));
    },
  };
}
