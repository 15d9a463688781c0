// Building blocks. Children become nodes or text, never markup.

const present = (value) => value !== null && value !== undefined && value !== false;

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter(present));
  return node;
}

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (present(value)) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, children);
}

export const h = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const button = (label, onclick, attributes = {}) =>
  h("button", { type: "button", onclick, ...attributes }, label);

export const row = (...children) => h("div", { class: "row" }, children);

export const hint = (...children) => h("p", { class: "hint" }, children);

export const badge = (status) => h("span", { class: `badge ${status}` }, status.replace("_", " "));

export const card = (title, ...children) => h("section", { class: "card" }, h("h2", {}, title), children);

export const heading = (title, subtitle, ...actions) =>
  h(
    "div",
    { class: "heading" },
    h("div", {}, h("h1", { tabindex: -1 }, title), subtitle && hint(subtitle)),
    row(actions),
  );

export const figure = (label, value, note) =>
  h(
    "div",
    { class: "figure" },
    h("dt", {}, label),
    h("dd", { class: "value" }, value),
    note && h("dd", { class: "hint" }, note),
  );

export const options = (pairs) => pairs.map(([value, label]) => h("option", { value }, label));

let fields = 0;

export function field(label, control) {
  control.id ||= `field-${++fields}`;
  return h("div", { class: "field" }, h("label", { for: control.id }, label), control);
}

export function table(label, columns, body) {
  const head = h(
    "thead",
    {},
    h(
      "tr",
      {},
      columns.map((name) => h("th", { scope: "col" }, name)),
    ),
  );
  return h("div", { class: "scroll" }, h("table", { "aria-label": label }, head, body));
}

export const cells = (...values) =>
  h(
    "tr",
    {},
    values.map((value) => h("td", {}, value)),
  );

/** A form that runs `onsubmit` in the page. */
export function form(onsubmit, ...children) {
  const submit = (event) => {
    event.preventDefault();
    onsubmit(event);
  };
  return h("form", { onsubmit: submit }, children);
}

export const go = (route) => location.assign(`#/${route}`);
