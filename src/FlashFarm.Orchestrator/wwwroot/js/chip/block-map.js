import { el, render } from '../dom.js';
import { count, percent, plural } from '../format.js';
import { card } from '../widgets.js';
import { blockPainter } from './block-painter.js';

const swatchSize = 14;

function swatch(...cells) {
  const canvas = el('canvas');
  const paint = blockPainter(canvas, cells.length * swatchSize, swatchSize);
  cells.forEach((cell, i) => paint(i * swatchSize, 0, swatchSize, cell));
  return canvas;
}

const legendItems = ({ least, most, factory, grown, marked }) => [
  [swatch({ wear: 0 }, { wear: 0.33 }, { wear: 0.67 }, { wear: 1 }), `Wear: ${count(least)} to ${plural(most, 'erase')}`],
  [swatch({ fill: 0.01 }, { fill: 1 }), 'Fill: one page to full'],
  [swatch({ bad: 'factory' }), `Factory bad (${factory})`],
  [swatch({ bad: 'grown' }), `Grown bad (${grown})`],
  [swatch({ marked: true }), `Marked by the host (${marked})`],
].map(item => el('li', {}, item));

/** A canvas, since a part may have 32,768 blocks. The arrow keys and the line above it serve those who cannot point. */
export function blockMap(onSelect) {
  let blocks = [], part, selected = 0, hovered, columns, pitch;
  const canvas = el('canvas', { class: 'map', tabindex: 0, role: 'img', 'aria-label': 'Block map. The arrow keys pick a block.' });
  const readout = el('span', { class: 'muted end' });
  const legend = el('ul', { class: 'legend' });

  function draw() {
    const width = canvas.clientWidth;
    if (!width || !blocks.length) return;
    columns = 2 ** Math.ceil(Math.log2(Math.sqrt(blocks.length * (width < 500 ? 0.5 : 2))));
    pitch = Math.min(width / columns, 40);

    // The shades span this chip's own range, so that uneven wear shows on a young chip and on an old one.
    const counts = blocks.filter(block => !block.bad).map(block => block.erases);
    const most = counts.reduce((a, b) => Math.max(a, b), 0);
    const lowest = counts.reduce((a, b) => Math.min(a, b), most);
    const least = lowest < most ? lowest : 0;

    const paint = blockPainter(canvas, width, Math.ceil(blocks.length / columns) * pitch);
    const paintBlock = (block, i, isSelected) => paint((i % columns) * pitch, Math.floor(i / columns) * pitch, pitch,
      { ...block, wear: (block.erases - least) / (most - least || 1), fill: block.pages / part['pages-per-block'], selected: isSelected });
    blocks.forEach((block, i) => paintBlock(block, i, false));
    paintBlock(blocks[selected], selected, true);

    const tally = test => blocks.filter(test).length;
    render(legend, {
      least, most, scheme: getComputedStyle(canvas).color,
      factory: tally(block => block.bad === 'factory'), grown: tally(block => block.bad === 'grown'),
      marked: tally(block => block.marked && !block.bad),
    }, legendItems);
    describe();
  }

  function describe() {
    const number = hovered ?? selected;
    const { erases, pages, bad, marked } = blocks[number];
    readout.textContent = [
      `Block ${number}`,
      `${plural(erases, 'erase')} (${percent(erases / part['rated-cycles'])})`,
      `${pages} of ${part['pages-per-block']} pages`,
      bad ? `${bad} bad` : marked && 'marked bad',
    ].filter(Boolean).join(' · ');
  }

  function blockAt({ offsetX, offsetY }) {
    const number = Math.floor(offsetY / pitch) * columns + Math.floor(offsetX / pitch);
    return offsetX / pitch < columns && blocks[number] ? number : undefined;
  }

  const hover = number => {
    hovered = number;
    if (blocks.length) describe();
  };
  canvas.addEventListener('pointermove', event => hover(blockAt(event)));
  canvas.addEventListener('pointerleave', () => hover());
  canvas.addEventListener('click', event => onSelect(blockAt(event) ?? selected));
  canvas.addEventListener('keydown', event => {
    const next = selected + { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[event.key];
    if (!blocks[next]) return;
    event.preventDefault();
    hovered = undefined;
    onSelect(next);
  });

  // Drawing sets the canvas's height, which an observer may not do from inside its own callback.
  new ResizeObserver(() => requestAnimationFrame(draw)).observe(canvas);

  return {
    node: card('Blocks', readout, canvas, legend),
    show(newBlocks, newPart, block) {
      [blocks, part, selected] = [newBlocks, newPart, block];
      draw();
    },
  };
}
