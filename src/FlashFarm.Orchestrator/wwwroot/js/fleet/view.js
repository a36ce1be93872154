import { api } from '../api.js';
import { el, render } from '../dom.js';
import { count, plural } from '../format.js';
import { card, forbid, notice, tile } from '../widgets.js';
import { createChip } from './create.js';
import { chipTable } from './table.js';

// Kept across views, so that coming back from a chip finds the fleet as it was left.
let query = '';

export function fleetView() {
  let chips;
  const tiles = el('dl', { class: 'tiles' });
  const queue = el('div', { hidden: true });
  const table = chipTable();
  const tally = el('span', { class: 'muted' });
  const empty = el('div');
  const create = el('button', { class: 'primary end', onclick: createChip, disabled: true }, 'Create chip');
  const filter = el(
    'input', { type: 'search', value: query, 'aria-label': 'Filter', placeholder: 'Filter by name, part, holder, label…' });
  filter.addEventListener('input', showChips);

  function showChips() {
    query = filter.value;
    if (!chips) return;
    const shown = table.show(chips, query);
    tally.textContent = shown === chips.length ? plural(shown, 'chip') : `${count(shown)} of ${plural(chips.length, 'chip')}`;
    render(empty, [shown > 0, chips.length > 0], ([anyShown, any]) => !anyShown && (any
      ? notice('No chip matches', 'Change or clear the filter.')
      : notice('No chips yet', ['Choose Create chip, or run ', el('code', {}, 'flashfarm create F59L1G81A'), '.'])));
  }

  async function refresh(status) {
    chips = await api.chips();
    const total = key => chips.reduce((sum, chip) => sum + Number(chip.activity?.[key] ?? 0), 0);
    const broken = (name, key, style) =>
      [name, count(total(key)), `on ${plural(chips.filter(chip => chip.activity?.[key] > 0).length, 'chip')}`, total(key) > 0 && style];
    const lost = chips.filter(chip => chip.problem).length;
    render(tiles, [
      ['Chips', count(chips.length), `${count(chips.filter(chip => chip.lease).length)} on lease${lost ? `, ${count(lost)} lost` : ''}`],
      ['Free instances', count(status.freeInstances), `of ${count(status.instances)}`],
      ['Queue', count(status.queue.length), 'requests waiting'],
      ['Operations a second', count(total('operationsPerSecond')), `${plural(total('driven'), 'chip')} being driven`],
      broken('Violations', 'violations', 'alarm'),
      broken('Warnings', 'warnings', 'caution'),
    ], all => all.map(tile));
    queue.hidden = status.queue.length === 0;
    render(queue, status.queue, queueCard);
    forbid(create, status.role === 'viewer' && 'A viewer can only look.');
    showChips();
  }

  const node = el('div', { class: 'stack' },
    el('div', { class: 'row' }, el('h1', {}, 'Fleet'), create),
    tiles,
    queue,
    el('section', { class: 'card flush', 'aria-label': 'Chips' },
      el('div', { class: 'row' }, filter, tally), table.node, table.more, empty));
  return { title: 'Fleet', node, refresh };
}

const queueCard = requests =>
  card('Queue', el('span', { class: 'muted' }, 'Served in order. Delete a chip or add instances to make room.'),
  el('ul', { class: 'queue scroll' }, requests.map(({ holder, part, existing, createTime }) => el('li', {},
    `${holder} has waited for ${existing ? 'a free' : 'a new'} ${part || 'chip'} since ${new Date(createTime).toLocaleTimeString()}`))));
