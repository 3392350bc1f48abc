// A slice of a panel as a picture. Plots then only move and stretch it, which is quick.

const SHADES = 256;
const CLIP_SAMPLES = 20000;

function canvasOf(width, height) {
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  return canvas.getContext("2d", { willReadFrequently: true });
}

function shadesOf(colours) {
  const context = canvasOf(SHADES, 1);
  context.fillStyle = context.createLinearGradient(0, 0, SHADES, 0);
  colours.forEach((colour, n) => context.fillStyle.addColorStop(n / (colours.length - 1), colour));
  context.fillRect(0, 0, SHADES, 1);
  return new Uint32Array(context.getImageData(0, 0, SHADES, 1).data.buffer);
}

const shades = Object.fromEntries(
  Object.entries(report.palettes).map(([name, colours]) => [name, shadesOf(colours)]),
);

// Images are stored with full gain. This takes back the part that the reader does not want.
const weightOf = (panel, row) => (panel.strength ? panel.strength[row] ** (1 - view.gain) : 1);

// Seismic panels of one group share a clip, so that a stronger image looks stronger.
function limitsOf(panel) {
  if (panel.palette !== "grey") return panel.limits;
  const group = report.panels.filter((other) => other.group === panel.group);
  const sizes = [];
  for (const each of group) {
    const total = report.arrays[each.array].codes.length;
    const count = Math.min(total, Math.ceil(CLIP_SAMPLES / group.length));
    for (let n = 0; n < count; n++) {
      const offset = Math.floor(((n * 0.6180339887) % 1) * total); // No row or column is favoured.
      const row = Math.floor((offset * each.axes[0].count) / total);
      sizes.push(Math.abs(stored(each, offset)) * weightOf(each, row) || 0);
    }
  }
  const sorted = Float32Array.from(sizes).sort();
  const reach = sorted[Math.floor((view.clip / 100) * (sorted.length - 1))] || sorted.at(-1) || 1;
  return [-reach, reach];
}

function paint(panel, cut, first) {
  const [rows, columns] = cut.map((n) => panel.axes[n].count);
  const strides = panel.axes.map((_, n) => panel.axes.slice(n + 1).reduce((p, a) => p * a.count, 1));
  const [low, high] = limitsOf(panel);
  const [palette, context] = [shades[panel.palette], canvasOf(columns, rows)];
  const picture = context.createImageData(columns, rows);
  const pixels = new Uint32Array(picture.data.buffer);
  for (let row = 0; row < rows; row++) {
    const start = first + row * strides[cut[0]];
    const weight = weightOf(panel, Math.floor(start / strides[0]));
    for (let column = 0; column < columns; column++) {
      const share = (weight * stored(panel, start + column * strides[cut[1]]) - low) / (high - low);
      if (Number.isNaN(share)) continue;
      pixels[row * columns + column] = palette[clamp(Math.floor(share * SHADES), 0, SHADES - 1)];
    }
  }
  context.putImageData(picture, 0, 0);
  return context.canvas.toDataURL();
}

// The picture, as a data URL, of the slice that passes through `places`.
function pictureOf(panel, cut, places) {
  const first = offsetOf(panel, places.map((place, n) => (cut.includes(n) ? -Infinity : place)));
  const key = String([first, panel.palette === "grey" && [view.gain, view.clip]]);
  panel.pictures ??= {};
  if (panel.pictures[cut]?.key !== key) panel.pictures[cut] = { key, url: paint(panel, cut, first) };
  return panel.pictures[cut].url;
}
