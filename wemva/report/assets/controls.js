// The bar of controls, which stays in sight above the sections that it rules.

function controls(parent, { flick, seismic }) {
  parent.className = "controls";
  const setting = (name, text, min, max, step, describe) => {
    const access = { get: () => view[name], set: (value) => change({ [name]: value }) };
    slider(parent, name, text, { min, max, step, describe, ...access });
  };
  const percent = (share) => `${Math.round(100 * share)} %`;

  if (flick) {
    choice(parent, "side", ["Before", "After"], () => +view.after, (n) => change({ after: n > 0 }));
    document.addEventListener("keydown", ({ key, ctrlKey, metaKey, altKey }) => {
      if (key === "f" && !(ctrlKey || metaKey || altKey)) change({ after: !view.after });
    });
  }
  if (flick && seismic) setting("overlay", "Velocity over image", 0, 1, 0.05, percent);
  if (seismic) setting("gain", "Gain", 0, 1, 0.05, percent);
  setting("clip", "Clip", 80, 100, 0.5, (value) => `${value} %`);

  const label = add(parent, "label");
  const box = add(label, "input", { type: "checkbox", name: "true-scale" });
  box.onchange = () => change({ trueScale: box.checked });
  label.append("True scale");

  const zoom = (factor) => () =>
    change({ ranges: eachAxis((a) => zoomed(a, view.ranges[a.name], factor, about(a.name))) });
  const about = (name) => clamp(view.at[name], ...view.ranges[name]);
  const group = add(parent, "div", { className: "choice" });
  button(group, "zoom-in", "+", zoom(2 / 3)).ariaLabel = "Zoom in";
  button(group, "zoom-out", "−", zoom(3 / 2)).ariaLabel = "Zoom out";
  button(group, "whole", "Whole", () => change({ ranges: eachAxis(edges) }));

  const moving = grid.y ? { y: "Inline, y", x: "Crossline, x", z: "Depth" } : { x: "Position" };
  const row = grid.y ? add(parent, "div", { className: "slices" }) : parent;
  for (const [name, text] of Object.entries(moving)) {
    const axis = grid[name];
    slider(row, name, text, {
      min: 0,
      max: axis.count - 1,
      step: 1,
      get: () => nearest(axis, view.at[name]),
      set: (n) => moveTo({ [name]: axis.origin + n * axis.step }),
      describe: () => `${rounded(view.at[name])} m`,
    });
  }
}
