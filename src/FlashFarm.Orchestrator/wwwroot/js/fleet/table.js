import { el, render } from '../dom.js';
import { chipLink, count, labelsOf, percent, stateOf } from '../format.js';
import { labelList, pill } from '../widgets.js';

const gauge = share => [el('span', { class: 'gauge wide-only' }, el('i', { style: { width: `${Math.min(share, 1) * 100}%` } })), percent(share)];
const activity = key => chip => Number(chip.activity?.[key] ?? 0);

const columns = [
  { title: 'Name', value: chip => chip.name, cell: name => el('a', { href: chipLink(name) }, name) },
  { title: 'Part', value: chip => chip.part },
  { title: 'State', value: stateOf, cell: pill },
  { title: 'Holder', value: chip => chip.holder + (chip.lease ? ' (lease)' : ''), style: 'wide-only' },
  { title: 'Labels', value: labelsOf, cell: labelList, style: 'wide-only' },
  { title: 'Wear', value: activity('wear'), cell: gauge, numeric: true },
  { title: 'Ops/s', value: activity('operationsPerSecond'), cell: count, numeric: true, style: 'number' },
  { title: 'Violations', value: activity('violations'), cell: n => el('span', { class: n ? 'alarm' : 'muted' }, count(n)), numeric: true, style: 'number' },
];

const collator = new Intl.Collator('en', { numeric: true });
let order = { column: 0, descending: false };

/** Rows are kept by name and only changed cells are redrawn, which keeps hundreds of live chips cheap. */
export function chipTable() {
  let rows = new Map();
  const body = el('tbody');
  const headers = columns.map(({ title, style }, column) =>
    el('th', { class: style }, el('button', { type: 'button', onclick: () => sortBy(column) }, title)));
  const node = el('div', { class: 'scroll', hidden: true }, el('table', {}, el('thead', {}, el('tr', {}, headers)), body));

  function sortBy(column) {
    order = { column, descending: order.column === column ? !order.descending : Boolean(columns[column].numeric) };
    arrange();
  }

  function arrange() {
    const { column, descending } = order;
    const compare = columns[column].numeric ? (a, b) => a - b : collator.compare;
    const sorted = [...rows.values()].filter(row => row.matches)
      .sort((a, b) => compare(a.values[column], b.values[column]) * (descending ? -1 : 1))
      .map(row => row.node);
    if (sorted.length !== body.rows.length || sorted.some((row, i) => row !== body.rows[i])) body.replaceChildren(...sorted);
    headers.forEach((header, i) => header.setAttribute('aria-sort', i !== column ? 'none' : descending ? 'descending' : 'ascending'));
    node.hidden = sorted.length === 0;
    return sorted.length;
  }

  /** Shows the chips that hold every word of the query, and returns how many those are. */
  function show(chips, query) {
    const words = query.toLowerCase().split(/\s+/);
    rows = new Map(chips.map(chip => {
      const row = rows.get(chip.name)?.node ?? el('tr', {}, columns.map(({ style }) => el('td', { class: style })));
      const values = columns.map(column => column.value(chip));
      columns.forEach(({ cell = String }, i) => render(row.cells[i], values[i], cell));
      const text = values.filter((_, i) => !columns[i].numeric).join(' ').toLowerCase();
      return [chip.name, { node: row, values, matches: words.every(word => text.includes(word)) }];
    }));
    return arrange();
  }

  return { node, show };
}
