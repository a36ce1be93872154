/** Returns a function that draws one block. Wear is a shade; fill and failure are shapes, so no fact rests on hue. */
export function blockPainter(canvas, width, height) {
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext('2d');
  const theme = getComputedStyle(document.documentElement);
  const colour = Object.fromEntries(
    ['new', 'worn', 'ink', 'bad', 'glyph'].map(name => [name, theme.getPropertyValue(`--map-${name}`)]));

  return (left, top, pitch, { wear = 0, fill = 0, bad, marked, selected }) => {
    const snap = value => Math.round(value * devicePixelRatio);
    const gap = pitch >= 5 ? snap(1) : 0;
    const [x, y] = [snap(left), snap(top)];
    const [w, h] = [snap(left + pitch) - x - gap, snap(top + pitch) - y - gap];

    // From here on the cell is the unit square.
    pen.setTransform(w, 0, 0, h, x, y);
    const square = (style, side = 1, alpha = 1) => {
      Object.assign(pen, { fillStyle: style, globalAlpha: alpha });
      pen.fillRect((1 - side) / 2, (1 - side) / 2, side, side);
      pen.globalAlpha = 1;
    };
    const stroke = (style, lineWidth, path) => {
      Object.assign(pen, { strokeStyle: style, lineWidth });
      pen.stroke(new Path2D(path));
    };

    square(bad ? colour.bad : colour.new);
    if (bad === 'factory') {
      stroke(colour.glyph, 0.17, 'M.2 .2L.8 .8M.8 .2L.2 .8');
    } else if (bad) {
      pen.fillStyle = colour.glyph;
      pen.fill(new Path2D('M.5 .15L.87 .82H.13Z'));
    } else {
      square(colour.worn, 1, wear);
      if (marked) stroke(colour.bad, 0.22, 'M.1 .9L.9 .1');
      else if (fill > 0) square(colour.ink, 0.22 + 0.38 * fill);
    }
    if (selected) stroke(colour.ink, 0.2, 'M-.15 -.15H1.15V1.15H-.15Z');
  };
}
