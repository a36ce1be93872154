import { el, render } from '../dom.js';
import { chipLink, count, labelsOf, percent, stateOf } from '../format.js';
import { labelList, pill } from '../widgets.js';

const gauge = share =>
  [el('span', { class: 'gauge wide-only' }, el('i', { style: { width: `${Math.min(share, 1) * 100}%` } })), percent(share)];
const activity = key => chip => Number(chip.activity?.[key] ?? 0);
const flagged = style => number => el('span', { class: number ? style : 'muted' }, count(number));

// A column with a unit is a number: it sorts as one, and the filter passes over it.
const columns = [
  { title: 'Name', value: chip => chip.name, cell: name => el('a', { href: chipLink(name) }, name) },
  { title: 'Part', value: chip => chip.part },
  { title: 'State', value: stateOf, cell: pill },
  { title: 'Holder', value: chip => chip.holder + (chip.lease ? ' (lease)' : ''), style: 'wide-only' },
  { title: 'Labels', value: labelsOf, cell: labelList, style: 'wide-only' },
  { title: 'Wear', value: activity('wear'), cell: gauge, unit: 'worn' },
  { title: 'Ops/s', value: activity('operationsPerSecond'), cell: count, unit: 'ops/s', style: 'number' },
  { title: 'Violations', value: activity('violations'), cell: flagged('alarm'), unit: 'violations', style: 'number' },
  { title: 'Warnings', value: activity('warnings'), cell: flagged('caution'), unit: 'warnings', style: 'number' },
];

const emptyRow = () => el('tr', {}, columns.map(({ style, unit }) => el('td', { class: style, 'data-unit': unit })),
  el('td', { class: 'problem' }));

const collator = new Intl.Collator('en', { numeric: true });
let order = { column: 0, descending: false };

const rowsAtOnce = 250;

/** All chips are filtered and sorted, but only the first get rows. Those are kept by name, and only changed cells are redrawn. */
export function chipTable() {
  let matches = [], rows = new Map(), limit = rowsAtOnce;
  const body = el('tbody');
  const headers = columns.map(({ title, style }, column) =>
    el('th', { class: style }, el('button', { type: 'button', onclick: () => sortBy(column) }, title)));
  const node = el('div', { class: 'fleet scroll', hidden: true }, el('table', {}, el('thead', {}, el('tr', {}, headers)), body));
  const rest = el('span', { class: 'muted' });
  const more = el('div', { class: 'row more', hidden: true }, rest, el('button', { type: 'button', onclick: showMore }, 'Show more'));

  function sortBy(column) {
    order = { column, descending: order.column === column ? !order.descending : Boolean(columns[column].unit) };
    arrange();
  }

  function showMore() {
    limit *= 2;
    arrange();
  }

  function rowOf({ chip, values }) {
    const row = rows.get(chip.name) ?? emptyRow();
    columns.forEach(({ cell = String }, i) => render(row.cells[i], values[i], cell));
    render(row.lastChild, chip.problem || chip.activity?.trouble || '', String);
    return [chip.name, row];
  }

  function arrange() {
    const { column, descending } = order;
    const compare = columns[column].unit ? (a, b) => a - b : collator.compare;
    const sorted = matches.toSorted((a, b) => compare(a.values[column], b.values[column]) * (descending ? -1 : 1));
    rows = new Map(sorted.slice(0, limit).map(rowOf));
    const shown = [...rows.values()];
    if (shown.length !== body.rows.length || shown.some((row, i) => row !== body.rows[i])) body.replaceChildren(...shown);
    headers.forEach((header, i) => header.setAttribute('aria-sort', i !== column ? 'none' : descending ? 'descending' : 'ascending'));
    node.hidden = shown.length === 0;
    more.hidden = shown.length === matches.length;
    rest.textContent = `The first ${count(shown.length)} are shown. Filter or sort to find others.`;
  }

  /** Shows the chips that hold every word of the query, and returns how many those are. */
  function show(chips, query) {
    const words = query.toLowerCase().split(/\s+/);
    matches = chips.map(chip => ({ chip, values: columns.map(column => column.value(chip)) })).filter(({ values }) => {
      const text = values.filter((_, i) => !columns[i].unit).join(' ').toLowerCase();
      return words.every(word => text.includes(word));
    });
    arrange();
    return matches.length;
  }

  return { node, more, show };
}
