// One picture of a panel: its axes, zooming and panning, and what the cursor reads.

const readout = add(document.body, "div", { id: "readout", hidden: true });

// Plots out of sight wait to be drawn until they come near.
const sight = new IntersectionObserver(
  (entries) => {
    for (const entry of entries) entry.target.inSight = entry.isIntersecting;
    change();
  },
  { rootMargin: "400px" },
);

class Plot {
  // `marks` gives shapes to draw over the picture, and `click` hears of the place that is clicked.
  // A `fixed` plot never zooms, and a `bare` one leaves its upright axis to its neighbour.
  constructor(parent, { marks = () => [], click, fixed = false, bare = false } = {}) {
    Object.assign(this, framed(parent), { marks, fixed, bare });
    this.scale = add(this.caption, "span", { className: "scale" });
    this.area.onpointermove = (event) => this.read(event);
    this.area.onpointerleave = () => (readout.hidden = true);
    this.area.onclick = (event) => this.under(event) && click?.(this.named(this.under(event)));
    this.area.ondblclick = () => this.zoom(Infinity);
    this.area.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    this.follow = () => this.root.inSight && this.draw();
    sight.observe(this.root);
  }

  // Layers are {panel, opacity}, lowest first. The cursor reads even those that cannot be seen.
  show(layers, cut) {
    Object.assign(this, { layers, cut, panel: layers[0].panel });
    const axes = cut.map((n) => this.panel.axes[n]);
    if (JSON.stringify(axes) !== JSON.stringify(this.axes)) this.own = axes.map(edges);
    this.axes = axes;
    followers.add(this.follow);
  }

  remove() {
    followers.delete(this.follow);
    sight.unobserve(this.root);
    Plotly.purge(this.area);
    this.root.remove();
  }

  isShared(n) {
    return Boolean(this.axes[n].name) && !this.fixed;
  }

  range(n) {
    return this.isShared(n) ? view.ranges[this.axes[n].name] : this.own[n];
  }

  zoom(factor, about = []) {
    this.axes.forEach((axis, n) => {
      const whole = grid[axis.name] ?? axis;
      const range = factor < Infinity ? zoomed(whole, this.range(n), factor, about[n]) : edges(whole);
      this.setRange(n, range);
    });
  }

  setRange(n, range) {
    if (this.fixed) return;
    if (this.isShared(n)) view.ranges[this.axes[n].name] = range;
    else this.own[n] = range;
    change();
  }

  wheel(event) {
    const point = this.under(event);
    if (!point || !(event.ctrlKey || event.metaKey)) return; // A plain wheel scrolls the page.
    event.preventDefault();
    this.zoom(Math.exp(clamp(event.deltaY / 100, -0.3, 0.3)), point);
  }

  dragged(moved) {
    ["yaxis", "xaxis"].forEach((key, n) => {
      const [a, b] = [0, 1].map((end) => moved[`${key}.range[${end}]`]);
      const axis = grid[this.axes[n].name] ?? this.axes[n];
      if (a === undefined && b === undefined) return;
      const [from, to] = this.area.layout[key].range;
      this.setRange(n, within(axis, (from + to) / 2, Math.abs(to - from)));
      this.drawn = ""; // The drag may have left the section, and is then taken back.
    });
  }

  // The coordinates, upright one first, under the pointer; null outside the axes.
  under({ clientX, clientY }) {
    const box = this.area.querySelector(".nsewdrag")?.getBoundingClientRect();
    if (!box) return null;
    const down = (clientY - box.top) / box.height;
    const shares = [this.axes[0].name === "y" ? 1 - down : down, (clientX - box.left) / box.width];
    if (shares.some((share) => share < 0 || share > 1)) return null;
    return shares.map((share, n) => this.range(n)[0] + share * span(this.range(n)));
  }

  named(point) {
    return Object.fromEntries(this.axes.map((a, n) => [a.name, point[n]]).filter(([name]) => name));
  }

  // Coordinates along all the panel's axes. Across a volume's slice they are the chosen ones.
  places(point = []) {
    return this.panel.axes.map(
      (axis, n) => point[this.cut.indexOf(n)] ?? view.at[axis.name] ?? (axis.origin + last(axis)) / 2,
    );
  }

  read(event) {
    const point = this.under(event);
    readout.hidden = !point;
    if (!point) return;
    const places = this.places(point);
    const rows = this.panel.axes.map((axis, n) => [axis.label, places[n]]).reverse();
    if (this.panel.axes[0].count === 1) rows[1][1] = valueAt(this.panel, places);
    else {
      for (const { panel } of this.layers.filter(({ panel }) => panel.palette !== "grey")) {
        rows.push([panel.title + (panel.unit && ` (${panel.unit})`), valueAt(panel, places)]);
      }
    }
    readout.replaceChildren();
    for (const [textContent, value] of rows) {
      add(readout, "span", { textContent });
      add(readout, "b", { textContent: Number.isNaN(value) ? "none" : rounded(value) });
    }
    const left = Math.min(event.clientX + 18, document.body.clientWidth - readout.offsetWidth - 8);
    Object.assign(readout.style, { left: `${left}px`, top: `${event.clientY + 18}px` });
  }

  draw() {
    const { panel, axes } = this;
    const [places, shapes] = [this.places(), this.marks(this)];
    const seen = axes[0].count === 1 ? [] : this.layers.filter((layer) => layer.opacity > 0);
    const ranges = [this.range(0), this.range(1)];
    const layers = this.layers.map((layer) => [layer.panel.number, layer.opacity]);
    const wanted = JSON.stringify([layers, places, shapes, ranges, view.gain, view.clip, view.trueScale]);
    if (wanted === this.drawn) return;
    this.drawn = wanted;
    this.describe(seen, places);

    const common = { showgrid: false, fixedrange: this.fixed, constrain: "domain" };
    const upright = axes[0].name === "y" ? [...ranges[0]] : [...ranges[0]].reverse();
    const toScale = view.trueScale && axes.every((axis) => axis.name);
    const vertical = axes[0].count === 1
      ? { fixedrange: true, showgrid: true }
      : { range: upright, scaleanchor: toScale && "x", constraintoward: "top" };
    const layout = {
      ...LAYOUT,
      xaxis: axisLayout(this.fixed ? "" : axes[1].label, { ...common, range: [...ranges[1]] }),
      yaxis: axisLayout(this.bare ? "" : axes[0].label, { ...common, ...vertical }),
      margin: { ...LAYOUT.margin, ...(this.bare && { l: 6 }) },
      images: seen.map((layer, n) => this.image(layer, places, n)),
      shapes,
      plot_bgcolor: seen.length ? "#e3e6ea" : "white", // Grey where nothing was measured.
      dragmode: "pan",
      hovermode: false,
    };
    layout.yaxis.showticklabels = !this.bare;
    const first = !this.area.on;
    Plotly.react(this.area, curvesOf(panel), layout, { ...CONFIG, doubleClick: false });
    if (first) this.area.on("plotly_relayout", (moved) => this.dragged(moved));
  }

  image({ panel, opacity }, places, level) {
    const [down, along] = this.cut.map((n) => edges(panel.axes[n]));
    const source = pictureOf(panel, this.cut, places);
    // Of pictures in exactly the same place, Plotly would keep only one.
    const sizex = span(along) * (1 + 1e-9 * level);
    const box = { x: along[0], sizex, y: down[this.axes[0].name === "y" ? 1 : 0] };
    const fitting = { sizey: span(down), xref: "x", yref: "y", sizing: "stretch", layer: "below" };
    return { source, opacity, ...box, ...fitting };
  }

  // The title, with the place of a slice, and the colour scale of the top layer.
  describe(seen, places) {
    const across = this.panel.axes.findIndex((_, n) => !this.cut.includes(n));
    const axis = this.panel.axes[across];
    const place = axis && rounded(axis.origin + axis.step * nearest(axis, places[across]));
    const slice = ["Depth slice at", "Inline at y =", "Crossline at x ="][across];
    const title = axis ? `${slice} ${place}${axis.name ? " m" : ""}` : "";
    const named = !axis || across === 1;
    this.title.textContent = [named && this.panel.title, title].filter(Boolean).join(" · ");
    this.scale.replaceChildren();
    const top = seen.at(-1)?.panel;
    if (!top || top.palette === "grey" || across > 0) return;
    const [low, high] = top.limits.map((limit) => rounded(limit, 3));
    this.scale.append(low);
    add(this.scale, "i").style.background = `linear-gradient(90deg, ${report.palettes[top.palette]})`;
    this.scale.append(`${high} ${top.unit}`);
  }
}

// A panel of one row is a graph. Others may have curves over them, such as picks.
function curvesOf(panel) {
  if (panel.axes[0].count === 1) {
    const x = samplesOf(panel.axes.at(-1));
    const line = { color: report.colours[0], width: 1.2, shape: "hvh" };
    return [{ x, y: x.map((_, n) => stored(panel, n)), mode: "lines", fill: "tozeroy", line }];
  }
  return panel.curves.map(([x, y], n) => {
    const color = n && panel.palette === "grey" ? "#17becf" : "#d62728";
    return { x, y, mode: "lines", line: { color, width: 1.5 } };
  });
}
