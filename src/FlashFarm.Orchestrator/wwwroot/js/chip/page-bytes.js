import { el, render } from '../dom.js';
import { hex, plural } from '../format.js';
import { card } from '../widgets.js';

const printable = byte => (byte >= 0x20 && byte < 0x7f ? String.fromCharCode(byte) : '·');

function line(bytes, start, masks) {
  const cells = bytes.flatMap((byte, i) => {
    const mask = masks.get(start + i);
    const title = mask && `Column ${start + i}: programmed as ${hex(byte ^ mask, 2)}, flipped by ${hex(mask, 2)}`;
    return [' ', mask ? el('mark', { title }, hex(byte, 2)) : hex(byte, 2)];
  });
  const text = el('span', { class: 'muted wide-only' }, `  ${bytes.map(printable).join('')}`);
  return [el('span', { class: 'muted' }, `${hex(start, 4)} `), ...cells, text];
}

/** The lines of one area. Runs of equal lines fold, unless they hold a flip. */
function area(title, style, bytes, from, to, masks, width) {
  const lines = [[el('span', { class: 'heading' }, `${title}, ${plural(to - from, 'byte')}`)]];
  let previous, folded = 0;
  const endFold = () => {
    if (folded) lines.push([el('span', { class: 'muted' }, `      … ${plural(folded, 'more line')} the same`)]);
    folded = 0;
  };
  for (let start = from; start < to; start += width) {
    const row = bytes.slice(start, Math.min(start + width, to));
    const key = row.some((_, i) => masks.has(start + i)) ? start : row.join();
    if (key === previous) {
      folded++;
      continue;
    }
    endFold();
    lines.push(line(row, start, masks));
    previous = key;
  }
  endFold();
  return lines.map(content => el('div', { class: style }, content));
}

export function pageBytes(onSelect) {
  const [block, page] = [0, 0].map(value => el('input', { type: 'number', min: 0, value, required: true }));
  const summary = el('p', { class: 'muted' });
  const dump = el('div', { class: 'bytes scroll', tabindex: 0 });
  const picker = el('div', { class: 'row end muted' }, el('label', {}, 'Block', block), el('label', {}, 'Page', page));
  picker.addEventListener(
    'input', () => block.validity.valid && page.validity.valid && onSelect(block.valueAsNumber, page.valueAsNumber));

  function show(report, part, place) {
    [block.max, page.max] = [part.blocks - 1, part['pages-per-block'] - 1];
    if (!picker.contains(document.activeElement)) [block.value, page.value] = [place.block, place.page];

    const { flippedBits, programs } = report;
    const state = programs ? `Programmed ${programs === 1 ? 'once' : `${programs} times`}` : 'Not programmed since its last erase';
    summary.textContent = `${state} · ${plural(flippedBits.length, 'flipped bit')} · as the cells hold it, before ECC`;

    render(dump, { ...report, width: innerWidth > 700 ? 16 : 8 }, ({ data, width }) => {
      const bytes = Array.from(atob(data), character => character.charCodeAt(0));
      const masks = new Map();
      for (const bit of flippedBits) masks.set(bit >> 3, (masks.get(bit >> 3) ?? 0) | (1 << (bit & 7)));
      return [
        ...area('Data', 'data', bytes, 0, part['page-size'], masks, width),
        ...area('Spare', 'spare', bytes, part['page-size'], bytes.length, masks, width),
      ];
    });
  }

  return { node: card('Page', picker, summary, dump), show };
}
