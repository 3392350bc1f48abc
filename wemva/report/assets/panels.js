// The page's panels: unpacking what packing.py packed, and reading values from them.

const report = JSON.parse(document.getElementById("report").textContent);

async function unpack(array) {
  const packed = Uint8Array.from(atob(array.text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = bytes.length / 2;
  array.codes = new Uint16Array(count);
  for (let n = 0, code = 0; n < count; n++) {
    const folded = bytes[n] | (bytes[count + n] << 8);
    array.codes[n] = code += (folded >> 1) ^ -(folded & 1);
  }
}

function stored(panel, offset) {
  const { codes, low, step } = report.arrays[panel.array];
  return codes[offset] ? low + step * (codes[offset] - 1) : NaN;
}

const last = (axis) => axis.origin + axis.step * (axis.count - 1);
const edges = (axis) => [axis.origin - axis.step / 2, last(axis) + axis.step / 2];
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const nearest = (axis, place) =>
  clamp(Math.round((place - axis.origin) / axis.step), 0, axis.count - 1);

// Where the sample nearest to these coordinates, one for each axis, is stored.
const offsetOf = (panel, places) =>
  panel.axes.reduce((offset, axis, n) => offset * axis.count + nearest(axis, places[n]), 0);

const valueAt = (panel, places) => stored(panel, offsetOf(panel, places));

const samplesOf = (axis) => Array.from({ length: axis.count }, (_, n) => axis.origin + n * axis.step);

// Which two axes each picture of a panel shows, upright one first. A volume has three pictures.
const cutsOf = (panel) => (panel.axes.length === 2 ? [[0, 1]] : [[0, 2], [0, 1], [1, 2]]);

const rounded = (value, count = 4) =>
  String(Math.abs(value) >= 10 ** (count - 1) ? Math.round(value) : +value.toPrecision(count));
