// Small pieces of the page. Text is only ever set as text.

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function button(parent, name, textContent, onclick) {
  return add(parent, "button", { name, textContent, onclick, type: "button" });
}

// Buttons of which one is pressed: the one whose number `chosen` returns.
function choice(parent, name, labels, chosen, choose) {
  const group = add(parent, "div", { className: "choice" });
  const buttons = labels.map((label, n) => button(group, name, label, () => choose(n)));
  followers.add(() => buttons.forEach((each, n) => (each.ariaPressed = String(n === chosen()))));
}

// `control` has the input's limits, and the functions `get`, `set` and `describe`.
function slider(parent, name, text, { min, max, step, get, set, describe }) {
  const label = add(parent, "label", { textContent: text });
  const input = add(label, "input", { type: "range", name, min, max, step });
  const output = add(label, "output");
  input.oninput = () => set(input.valueAsNumber);
  followers.add(() => {
    input.value = get();
    output.textContent = describe(get());
  });
}

// Plotly reads some tags in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

const LAYOUT = {
  margin: { l: 58, r: 10, t: 4, b: 40 },
  font: { family: "system-ui, sans-serif", size: 12, color: "#3d4752" },
  paper_bgcolor: "rgba(0,0,0,0)",
  separators: ".\u202f",
  showlegend: false,
};
const CONFIG = { displayModeBar: false, showTips: false, responsive: true };

function axisLayout(label, more) {
  const frame = { showline: true, mirror: true, linecolor: "#aab2bb", ticks: "outside", ticklen: 3 };
  const title = { text: plain(label), standoff: 6 };
  return { title, zeroline: false, exponentformat: "none", ...frame, ...more };
}

// A frame for one plot: a caption, and room to draw.
function framed(parent) {
  const root = add(parent, "figure");
  const caption = add(root, "figcaption");
  const title = add(caption, "span", { className: "title" });
  return { root, caption, title, area: add(root, "div", { className: "area" }) };
}
