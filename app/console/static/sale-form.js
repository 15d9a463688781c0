// From fitted distributions and a few numbers to a pricing problem.

import { card, cells, field, form, go, h, hint, row, table } from "./dom.js";
import { design, setDraft } from "./editor.js";
import { action, alertArea } from "./feedback.js";
import { plural } from "./format.js";
import { pretty } from "./json-text.js";

const ID_LENGTH = 190; // leaves room for a number that tells two ids apart

/** A segment's name can be any text, but an id is short, unique and free of #. */
function freshId(name, taken) {
  const stem = [...name.replaceAll("#", "№")].slice(0, ID_LENGTH).join("") || "unnamed";
  let id = stem;
  for (let copy = 2; taken.has(id); copy++) id = `${stem} (${copy})`;
  taken.add(id);
  return id;
}

function rowCount({ values, counts, offered }) {
  return (counts ?? offered)?.reduce((total, count) => total + count, 0) ?? values.length;
}

function problem(name, currency, stock, segments) {
  const selling = segments.filter(({ buyers }) => buyers.valueAsNumber > 0);
  if (!selling.length) throw new Error("Give at least one segment a buyer.");
  const quotas = selling
    .filter(({ quota }) => quota.value !== "")
    .map(({ id, quota }) => ({ name: id, members: [id], capacity: quota.valueAsNumber }));
  const total = { name: "total stock", capacity: stock };
  // One laminar constraint, not several uniform ones, keeps the strongest guarantee.
  const nested = { type: "laminar", groups: [{ ...total, members: selling.map(({ id }) => id) }, ...quotas] };
  return {
    name: name || undefined,
    currency: currency || undefined,
    learn: true, // a file is only a sample
    agents: selling.map(({ id, buyers, cost }) => ({
      id,
      count: buyers.valueAsNumber,
      cost: Number(cost.value),
      distribution: id,
    })),
    constraints: [quotas.length ? nested : { type: "uniform", ...total }],
    distributions: Object.fromEntries(selling.map(({ id, distribution }) => [id, distribution])),
  };
}

export function saleForm({ distributions, warnings }, title) {
  const number = (label, attributes) =>
    h("input", { type: "number", min: 0, "aria-label": label, ...attributes });
  const taken = new Set();
  const segments = Object.entries(distributions).map(([name, distribution]) => ({
    name,
    distribution,
    id: freshId(name, taken),
    buyers: number(`Buyers in ${name}`, { value: 10, required: true }),
    quota: number(`Stock for ${name}`, { placeholder: "Any" }),
    cost: number(`Cost for ${name}`, { value: 0, step: "any" }),
  }));
  const [name, currency] = [h("input", { value: title }), h("input", { placeholder: "Optional" })];
  const stock = number(null, { value: 5, required: true });
  const area = alertArea();
  const submit = action(area, async ({ submitter }) => {
    const text = pretty(JSON.stringify(problem(name.value, currency.value, stock.valueAsNumber, segments)));
    if (submitter?.value === "edit") setDraft(text);
    else if (await design(text)) return;
    go("problem");
  });
  const lines = segments.map((segment) =>
    cells(
      [segment.name, hint(plural(rowCount(segment.distribution), "row"))],
      segment.buyers,
      segment.quota,
      segment.cost,
    ),
  );
  return card(
    "2. Describe the sale",
    warnings.length > 0 &&
      h(
        "ul",
        { class: "notice", "aria-label": "Warnings" },
        warnings.map((text) => h("li", {}, text)),
      ),
    form(
      submit,
      h(
        "div",
        { class: "fields" },
        field("Total stock", stock),
        field("Name", name),
        field("Currency", currency),
      ),
      table("Segments", ["Segment", "Buyers", "Stock", "Unit cost"], h("tbody", {}, lines)),
      hint(
        "A buyer gets at most one offer, for one unit. A segment’s stock caps its share of the total; 0 buyers leaves it out.",
      ),
      area,
      row(
        h("button", { class: "primary" }, "Design"),
        h("button", { value: "edit" }, "Edit the full problem"),
      ),
    ),
  );
}
