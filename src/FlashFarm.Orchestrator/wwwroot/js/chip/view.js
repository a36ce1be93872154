import { api } from '../api.js';
import { el, render } from '../dom.js';
import { count, enumWord, labelsOf, percent, plural, stateOf } from '../format.js';
import { labelList, notice, pill, tile, toast } from '../widgets.js';
import { chipActions } from './actions.js';
import { blockMap } from './block-map.js';
import { timeline, violationList } from './events.js';
import { inspect } from './inspect.js';
import { pageBytes } from './page-bytes.js';

function facts({ spec, activity = {}, instance, holder, lease }, part) {
  const profile = spec.faults.name ?? spec.faults;
  return [
    ['Part', part.name, `${count(part.blocks)} × ${part['pages-per-block']} × (${part['page-size']} + ${part['spare-size']})`],
    ['Holder', holder, [lease && 'on lease', instance && `pid ${instance.pid}, slot ${instance.slot}`].filter(Boolean).join(', ')],
    ['Clock', spec.clock, `seed ${spec.seed}`],
    ['Wear', percent(activity.wear), `of ${count(part['rated-cycles'])} cycles`],
    ['Operations a second', count(activity.operationsPerSecond), `${count(activity.operations)} in all`],
    ['Violations', count(activity.violations), `${plural(activity.faults ?? 0, 'fault')} · profile ${profile}`,
      activity.violations > 0 && 'alarm'],
    ['Warnings', count(activity.warnings), 'these fail nothing', activity.warnings > 0 && 'caution'],
  ];
}

const absence = ([state, problem]) => el('div', { class: 'card' }, {
  gone: () => notice('There is no such chip', 'It was deleted, or its lease ended.', el('a', { href: '#/' }, 'Back to the fleet')),
  lost: () => notice(
    'This chip is lost',
    [`${problem} Delete it, or give it new contents with `, el('code', {}, 'flashfarm snapshot restore'), '.']),
  waiting: () => notice(
    'Waiting for an instance',
    'Its data is safe, and it comes back by itself. If this lasts, add instances or delete other chips.'),
  starting: () => notice('Starting', 'An instance is loading it. It will show here in a moment.'),
}[state]());

/** Everything here is read through the lab's inspection calls, which neither disturb pages nor move the clock. */
export function chipView(name) {
  let parts, part, report, place = { block: 0, page: 0 };
  const badges = el('div', { class: 'row' });
  const tiles = el('dl', { class: 'tiles' });
  const absent = el('div', { hidden: true });
  const actions = chipActions(name);
  const [map, page, events, violations] = [blockMap(select), pageBytes(select), timeline(name), violationList(select)];
  const panels = el('div', { class: 'columns', hidden: true }, map.node, page.node, events.node, violations.node);

  async function showPlace() {
    const asked = place;
    map.show(report.blocks, part, asked.block);
    const answer = await api.lab(name, 'inspect-page', asked);
    if (asked === place) page.show(answer, part, asked);
  }

  function select(block, pageInBlock = 0) {
    if (block >= part.blocks) return toast('That is the OTP area, which is not shown here.');
    place = { block, page: pageInBlock };
    showPlace().catch(error => toast(error.message));
  }

  async function refresh(status) {
    const chip = await api.chip(name).catch(error => (error.status === 404 ? undefined : Promise.reject(error)));
    const state = chip ? enumWord(chip.state) : 'gone';
    if (state === 'ready') report = await inspect(name);
    else render(absent, [state, chip?.problem], absence);
    absent.hidden = state === 'ready';
    panels.hidden = state !== 'ready';
    tiles.hidden = badges.hidden = actions.node.hidden = !chip;
    if (!chip) return;

    part = chip.spec.part.name ? chip.spec.part : (parts ??= await api.parts()).find(known => known.name === chip.part);

    // The name may have passed to a smaller chip.
    if (place.block >= part.blocks || place.page >= part['pages-per-block']) place = { block: 0, page: 0 };
    actions.update(chip, status);
    render(tiles, facts(chip, part), all => all.map(tile));
    const word = state === 'ready' && !report.powered ? 'off' : stateOf(chip);
    render(badges, [word, chip.labels], () => [pill(word), labelList(labelsOf(chip))]);
    if (state !== 'ready') return;
    events.show(report.events);
    violations.show(report.violations);
    await showPlace();
  }

  const title = el('h1', {}, el('a', { href: '#/' }, 'Fleet'), el('span', { class: 'muted' }, ' / '), name);
  const node = el('div', { class: 'stack' }, el('div', { class: 'row' }, title, badges, actions.node), tiles, absent, panels);
  return { title: name, node, refresh };
}
