// Panels laid out on the page: singly, in groups, and as frames that a slider chooses among.

// Make `items` this long, by making new ones or removing the last.
function resize(items, count, make) {
  while (items.length < count) items.push(make());
  while (items.length > count) items.pop().remove();
}

// A line's panel as one plot, or a volume's as three.
class Figure {
  constructor(parent, options) {
    Object.assign(this, { root: add(parent, "div", { className: "figure" }), plots: [], options });
  }

  show(layers) {
    const { panel } = layers[0];
    const cuts = cutsOf(panel);
    resize(this.plots, cuts.length, () => new Plot(this.root, this.options));
    this.plots.forEach((plot, n) => plot.show(layers, cuts[n]));
    this.root.classList.toggle("volume", cuts.length > 1);
    this.root.classList.toggle("long", isLong && panel.axes.at(-1).name === "x");
  }

  remove() {
    resize(this.plots, 0);
    this.root.remove();
  }
}

const layer = (number, opacity = 1) => ({ panel: report.panels[number], opacity });

// Returns a function that shows other panels in the place of these.
function gallery(parent, { panels }) {
  const [root, shown] = [add(parent, "div", { className: "gallery" }), []];
  const options = grid.y ? { marks: crossing, click: moveTo } : {};
  const show = (numbers) => {
    resize(shown, numbers.length, () => new Figure(root, options));
    shown.forEach((figure, n) => figure.show([layer(numbers[n])]));
    change();
  };
  show(panels);
  return show;
}

function sliding(parent, { name, captions, panels, first }) {
  let chosen = first;
  slider(add(parent, "div", { className: "frames" }), name.toLowerCase(), name, {
    min: 0,
    max: panels.length - 1,
    step: 1,
    get: () => chosen,
    set: (n) => show(panels[(chosen = n)]),
    describe: (n) => captions[n],
  });
  const show = gallery(parent, { panels: panels[first] });
}

// A line across a plot, at a place along one of its axes.
function rule(n, place, color, dash = "solid") {
  const ends = n ? { x0: place, x1: place, yref: "y domain", y0: 0, y1: 1 }
    : { y0: place, y1: place, xref: "x domain", x0: 0, x1: 1 };
  return { type: "line", ...ends, line: { color, width: 1.2, dash } };
}

// Where a volume's other slices cross this one.
function crossing(plot) {
  if (plot.panel.axes.length < 3) return [];
  return plot.axes.flatMap(({ name }, n) => (name ? [rule(n, view.at[name], "#fff", "dot")] : []));
}

// Graphs that were laid out by charts.py.
function charts(parent, { graphs }) {
  const root = add(parent, "div", { className: "charts" });
  const drawings = graphs.map(({ title, curves, labels, x, y }) => {
    const frame = framed(root);
    frame.title.textContent = title;
    const named = curves.map((curve) => ({ ...curve, name: plain(curve.name) }));
    const axes = { xaxis: axisLayout(labels[0], x), yaxis: axisLayout(labels[1], y) };
    const legend = { x: 0.99, xanchor: "right", y: 0.99, bgcolor: "rgba(255,255,255,0.7)", font: { size: 11 } };
    const layout = { ...LAYOUT, ...axes, legend, showlegend: named.some((each) => each.showlegend) };
    return () => Plotly.newPlot(frame.area, named, layout, CONFIG);
  });
  drawings.forEach((draw) => draw()); // Only now do they all have their widths.
}
