// The image and the model, with the gathers and the velocity profile at a chosen place.

const PICKED = "#ff7f0e";

const where = (place) =>
  Object.keys(place).sort().map((name) => `${name} = ${rounded(place[name])} m`).join(", ");

function explorer(parent, { images, velocities, sections, gathers, wells }) {
  const board = add(parent, "div", { className: `explorer ${grid.y ? "of-volume" : "of-line"}` });
  const cell = (className) => add(board, "div", { className });
  const side = (pair) => pair.at(view.after ? -1 : 0);
  const distance = ({ place }) => Math.hypot(...Object.keys(place).map((n) => place[n] - view.at[n]));
  const nearestGathers = () => gathers.reduce((a, b) => (distance(b) < distance(a) ? b : a));
  const marks = (plot) => [
    ...(grid.y ? crossing(plot) : [rule(1, view.at.x, "#fff", "dot")]),
    ...wells.flatMap((well) => markOf(plot, well, "#111")),
    ...(gathers.length ? markOf(plot, nearestGathers().place, PICKED) : []),
  ];
  const options = { marks, click: moveTo };

  if (gathers.length) moveTo(nearestGathers().place);
  if (isLong) overview(cell("overview"), () => side(images.length ? images : velocities));
  if (images.length) {
    const image = new Figure(cell("image"), options);
    followers.add(() => image.show([layer(side(images)), layer(side(velocities), view.overlay)]));
  }
  if (gathers.length) {
    const root = cell("gathers");
    const title = add(root, "div", { className: "title" });
    followers.add(() => (title.textContent = `Gathers at ${where(nearestGathers().place)}`));
    const pair = [new Figure(root), new Figure(root, { bare: true })];
    followers.add(() => pair.forEach((each, n) => each.show([layer(nearestGathers().panels[n])])));
  }
  let chosen = 0;
  const all = [{ name: "Velocity", panels: velocities }, ...sections];
  choice(cell("tabs"), "section", all.map(({ name }) => name), () => chosen, (n) => {
    chosen = n;
    change();
  });
  const section = new Figure(cell("section"), options);
  followers.add(() =>
    section.show([layer(side(all[chosen].panels)), ...(chosen ? [layer(side(velocities), 0)] : [])]),
  );
  profile(cell("profile"), velocities.map((number) => report.panels[number]));
}

// A place on the surface: a line down a line's section, or a ring on a volume's map.
function markOf(plot, place, color) {
  if (!grid.y) return [rule(1, place.x, color)];
  if (plot.axes[0].name !== "y") return [];
  const anchor = { xsizemode: "pixel", ysizemode: "pixel", xanchor: place.x, yanchor: place.y };
  return [{ type: "circle", ...anchor, x0: -5, x1: 5, y0: -5, y1: 5, line: { color, width: 2 } }];
}

// All of a long line, with the part that the sections show.
function overview(parent, chosen) {
  const marks = () => {
    const [[x0, x1], [y0, y1]] = [view.ranges.x, view.ranges.z];
    const colours = { line: { color: PICKED, width: 2 }, fillcolor: "rgba(255,127,14,0.12)" };
    return [{ type: "rect", x0, x1, y0, y1, ...colours }];
  };
  const click = ({ x }) => {
    view.ranges.x = within(grid.x, x, span(view.ranges.x));
    moveTo({ x });
  };
  const whole = new Figure(parent, { marks, click, fixed: true });
  add(parent, "p", { className: "hint", textContent: "The whole line. Click it to go there." });
  followers.add(() => whole.show([layer(chosen())]));
}

function profile(parent, panels) {
  const { title, area } = framed(parent);
  let drawn;
  followers.add(() => {
    const lateral = report.grid.slice(1).map(({ name }) => [name, view.at[name]]);
    const wanted = String([lateral, view.ranges.z]);
    if (wanted === drawn) return;
    drawn = wanted;
    title.textContent = `Velocity at ${where(Object.fromEntries(lateral))}`;
    const curves = panels.map((panel, n) => {
      const y = samplesOf(panel.axes[0]);
      const x = y.map((z) => Math.round(valueAt(panel, [z, ...lateral.map(([, place]) => place)])));
      const line = { color: report.colours[1 - n], width: 1.6 };
      return { x, y, name: ["Before", "After"][n], mode: "lines", line };
    });
    const yaxis = axisLayout("Depth (m)", { range: [...view.ranges.z].reverse(), fixedrange: true });
    const xaxis = axisLayout("Velocity (m/s)", { fixedrange: true });
    const legend = { x: 0.98, xanchor: "right", y: 0.98 };
    Plotly.react(area, curves, { ...LAYOUT, xaxis, yaxis, legend, showlegend: true }, CONFIG);
  });
}
