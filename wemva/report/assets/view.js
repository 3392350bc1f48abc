// What the reader has chosen to see. Every plot follows it, so that they all move together.

const LONG = 5; // A line this many times as long as it is deep opens on a part of itself,
const WINDOW = 4; // this many depths long.

const grid = Object.fromEntries(report.grid.map((axis) => [axis.name, axis]));
const span = ([low, high]) => high - low;
const isLong = !grid.y && span(edges(grid.x)) > LONG * span(edges(grid.z));
const eachAxis = (of) => Object.fromEntries(report.grid.map((axis) => [axis.name, of(axis)]));

const view = {
  ranges: eachAxis(edges),
  at: eachAxis((axis) => axis.origin + axis.step * (axis.count >> 1)),
  after: true,
  overlay: 0.3,
  gain: 1,
  clip: 99,
  trueScale: false,
};

const followers = new Set();
let redrawing = 0;

function change(choices = {}) {
  Object.assign(view, choices);
  redrawing ||= requestAnimationFrame(() => {
    redrawing = 0;
    followers.forEach((follow) => follow());
  });
}

// A range of this length about this middle, moved or shortened to lie on the axis.
function within(axis, middle, length) {
  const [low, high] = edges(axis);
  const half = clamp(length, Math.min(4 * axis.step, high - low), high - low) / 2;
  const centre = clamp(middle, low + half, high - half);
  return [centre - half, centre + half];
}

function zoomed(axis, [low, high], factor, about = (low + high) / 2) {
  return within(axis, about + ((low + high) / 2 - about) * factor, (high - low) * factor);
}

// Choose a position, and bring it into sight.
function moveTo(places) {
  for (const [name, place] of Object.entries(places)) {
    const axis = grid[name];
    const [low, high] = view.ranges[name];
    view.at[name] = axis.origin + axis.step * nearest(axis, place);
    if (place < low || place > high) view.ranges[name] = within(axis, place, high - low);
  }
  change();
}

if (isLong) view.ranges.x = within(grid.x, view.at.x, WINDOW * span(edges(grid.z)));
