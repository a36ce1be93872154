import { el, render } from '../dom.js';
import { chipLink, count, labelsOf, percent, stateOf } from '../format.js';
import { labelList, pill } from '../widgets.js';

const gauge = share =>
  [el('span', { class: 'gauge wide-only' }, el('i', { style: { width: `${Math.min(share, 1) * 100}%` } })), percent(share)];
const activity = key => chip => Number(chip.activity?.[key] ?? 0);
const alarming = number => el('span', { class: number ? 'alarm' : 'muted' }, count(number));

// A column with a unit is a number: it sorts as one, and the filter passes over it.
const columns = [
  { title: 'Name', value: chip => chip.name, cell: name => el('a', { href: chipLink(name) }, name) },
  { title: 'Part', value: chip => chip.part },
  { title: 'State', value: stateOf, cell: pill },
  { title: 'Holder', value: chip => chip.holder + (chip.lease ? ' (lease)' : ''), style: 'wide-only' },
  { title: 'Labels', value: labelsOf, cell: labelList, style: 'wide-only' },
  { title: 'Wear', value: activity('wear'), cell: gauge, unit: 'worn' },
  { title: 'Ops/s', value: activity('operationsPerSecond'), cell: count, unit: 'ops/s', style: 'number' },
  { title: 'Violations', value: activity('violations'), cell: alarming, unit: 'violations', style: 'number' },
];

const emptyRow = () => el('tr', {}, columns.map(({ style, unit }) => el('td', { class: style, 'data-unit': unit })));

const collator = new Intl.Collator('en', { numeric: true });
let order = { column: 0, descending: false };

/** Rows are kept by name and only changed cells are redrawn, which keeps hundreds of live chips cheap. */
export function chipTable() {
  let rows = new Map();
  const body = el('tbody');
  const headers = columns.map(({ title, style }, column) =>
    el('th', { class: style }, el('button', { type: 'button', onclick: () => sortBy(column) }, title)));
  const node = el('div', { class: 'fleet scroll', hidden: true }, el('table', {}, el('thead', {}, el('tr', {}, headers)), body));

  function sortBy(column) {
    order = { column, descending: order.column === column ? !order.descending : Boolean(columns[column].unit) };
    arrange();
  }

  function arrange() {
    const { column, descending } = order;
    const compare = columns[column].unit ? (a, b) => a - b : collator.compare;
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
      const row = rows.get(chip.name)?.node ?? emptyRow();
      const values = columns.map(column => column.value(chip));
      columns.forEach(({ cell = String }, i) => render(row.cells[i], values[i], cell));
      const text = values.filter((_, i) => !columns[i].unit).join(' ').toLowerCase();
      return [chip.name, { node: row, values, matches: words.every(word => text.includes(word)) }];
    }));
    return arrange();
  }

  return { node, show };
}
