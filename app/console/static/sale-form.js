// From fitted distributions and a few numbers to a pricing problem.

import { startDesign } from "./api.js";
import { customerList } from "./customers.js";
import { card, cells, field, form, go, h, hint, options, row, table } from "./dom.js";
import { setDraft } from "./editor.js";
import { action, alertArea, warningList } from "./feedback.js";
import { plural } from "./format.js";
import { pretty } from "./json-text.js";
import { wordsFor } from "./words.js";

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
  return (counts ?? offered)?.reduce((total, count) => total + count, 0) ?? values?.length;
}

const numberIn = (input) => (input.value === "" ? undefined : input.valueAsNumber);

/** Each segment's agents: the named ones if there is a list, and otherwise one that stands for all. */
function agentsOf({ id, name, buyers, cost, party, today, hasLevels }, side, arrive, named, scale) {
  const common = {
    [side === "buy" ? "worth" : "cost"]: Number(cost.value),
    quantity: party.valueAsNumber > 1 ? party.valueAsNumber : undefined,
    baseline: hasLevels ? undefined : numberIn(today),
  };
  if (named)
    return named
      .filter((agent) => agent.distribution === name)
      .map((agent) => ({ ...common, ...agent, distribution: id }));
  return buyers.valueAsNumber > 0
    ? [{ id, [arrive ? "arrivals" : "count"]: buyers.valueAsNumber, ...common, scale, distribution: id }]
    : [];
}

function problem(terms, side, segments, named, isStated) {
  const arrive = terms.manner.value === "arrival";
  const selling = segments
    .map((segment) => ({ ...segment, agents: agentsOf(segment, side, arrive, named, numberIn(terms.scale)) }))
    .filter(({ agents }) => agents.length);
  if (!selling.length) throw new Error(`Give at least one segment a ${wordsFor({ side }).buyer}.`);
  const [agents, idsOf] = [selling.flatMap((segment) => segment.agents), (some) => some.map(({ id }) => id)];
  // A problem's own baseline is multiplied by each customer's level, where an agent's is an amount.
  const timesLevel = selling[0].hasLevels ? numberIn(selling[0].today) : undefined;
  const unpriced = timesLevel === undefined && agents.find(({ baseline }) => baseline === undefined);
  if (unpriced && agents.some(({ baseline }) => baseline !== undefined))
    throw new Error(`“${unpriced.id}” has no price for today. Give one for every segment, or for none.`);
  const quotas = selling
    .filter(({ quota }) => quota.value !== "")
    .map((segment) => ({
      name: segment.id,
      members: idsOf(segment.agents),
      capacity: segment.quota.valueAsNumber,
    }));
  const total = {
    name: side === "buy" ? "units needed" : "total stock",
    capacity: terms.stock.valueAsNumber,
  };
  // One laminar constraint, not several uniform ones, keeps the strongest guarantee.
  const nested = { type: "laminar", groups: [{ ...total, members: idsOf(agents) }, ...quotas] };
  const prices = { min: numberIn(terms.floor), max: numberIn(terms.ceiling), step: numberIn(terms.step) };
  return {
    name: terms.name.value || undefined,
    currency: terms.currency.value || undefined,
    side: side === "buy" ? side : undefined,
    learn: isStated ? undefined : true, // a file is only a sample
    order: arrive ? "arrival" : undefined,
    rounds: terms.manner.value === "rounds" ? terms.rounds.valueAsNumber : undefined,
    hold: terms.manner.value === "" ? undefined : terms.hold.value === "hold",
    prices: Object.values(prices).some((each) => each !== undefined) ? prices : undefined,
    baseline: timesLevel,
    agents,
    constraints: [quotas.length ? nested : { type: "uniform", ...total }],
    distributions: Object.fromEntries(selling.map(({ id, distribution }) => [id, distribution])),
  };
}

function setValues(controls, values = {}) {
  for (const [name, value] of Object.entries(values)) if (value !== undefined) controls[name].value = value;
}

/** `model` has a kept demand's `features`, `scale` and `rows`. `preset` has an example's values. */
export function saleForm({ distributions, warnings, model }, title, side, preset = {}) {
  const words = wordsFor({ side });
  const number = (label, attributes) =>
    h("input", { type: "number", min: 0, "aria-label": label, ...attributes });
  const amount = () => number(null, { step: "any", placeholder: "Any" });
  const [taken, hasLevels] = [new Set(), Boolean(model?.scale)];
  const todayLabel = hasLevels ? `Today’s price, times ${model.scale}` : "Today’s price";
  const segments = Object.entries(distributions).map(([name, distribution]) => ({
    name,
    distribution,
    id: freshId(name, taken),
    buyers: number(`${words.Buyer}s in ${name}`, { value: 10, required: true }),
    quota: number(`${words.Stock} for ${name}`, { placeholder: "Any" }),
    party: number(`Party size in ${name}`, { min: 1, value: 1 }),
    today: number(hasLevels ? todayLabel : `${todayLabel} for ${name}`, { step: "any", placeholder: "None" }),
    hasLevels,
    cost: number(`${words.Cost} for ${name}`, {
      value: side === "buy" ? null : 0,
      step: "any",
      required: side === "buy",
    }),
  }));
  const manners = [
    ["", "One at a time"],
    ["rounds", "Many at once, in rounds"],
    ["arrival", "To whoever arrives"],
  ];
  const terms = {
    stock: number(null, { value: 5, required: true }),
    name: h("input", { value: title }),
    currency: h("input", { placeholder: "Optional" }),
    manner: h("select", { onchange: showManner }, options(manners)),
    rounds: number(null, { min: 1, max: 1000, value: 4 }),
    hold: h(
      "select",
      {},
      options([
        ["first", "First come, first served"],
        ["hold", "Each holds a unit"],
      ]),
    ),
    floor: amount(),
    ceiling: amount(),
    step: amount(),
    scale: number(null, { step: "any" }),
  };
  setValues(terms, preset.terms);
  for (const segment of segments) setValues(segment, preset.segments?.[segment.name]);
  const labels = {
    stock: side === "buy" ? "Units needed" : "Total stock",
    name: "Name",
    currency: "Currency",
    manner: "Offers go out",
    rounds: "Number of rounds",
    hold: "Open offers",
    floor: "Lowest price",
    ceiling: "Highest price",
    step: "Price step",
    scale: `Typical ${model?.scale ?? "price level"}`,
  };
  const fields = Object.entries(labels).map(([name, label]) => field(label, terms[name]));
  let listed = null;
  const onread = (agents) => {
    listed = agents;
    showManner();
  };
  const list = customerList(Object.keys(distributions), side, onread, model);

  function showManner() {
    const manner = terms.manner.value;
    [terms.rounds.parentNode.hidden, terms.hold.parentNode.hidden, list.node.hidden] = [
      manner !== "rounds",
      !manner,
      manner === "arrival",
    ];
    terms.scale.required = Boolean(model?.scale) && (manner === "arrival" || !listed);
    terms.scale.parentNode.hidden = !terms.scale.required;
    for (const { name, buyers, cost } of segments) {
      const own = manner !== "arrival" && listed?.filter((agent) => agent.distribution === name);
      buyers.disabled = Boolean(own);
      if (own) buyers.value = own.length;
      cost.required = side === "buy" && !(own && own.every((agent) => "worth" in agent));
    }
  }

  const area = alertArea();
  const submit = action(area, async ({ submitter }) => {
    const named = terms.manner.value === "arrival" ? null : await list.agents();
    const text = JSON.stringify(problem(terms, side, segments, named, preset.isStated));
    if (submitter?.value !== "edit") return go(`mechanisms/${(await startDesign(text)).id}`);
    setDraft(pretty(text));
    go("problem");
  });
  const unitCost = `Unit ${words.Cost.toLowerCase()}`;
  const columns = [`${words.Buyer}s`, words.Stock, unitCost, "Party size", todayLabel];
  // On a phone the header is out of sight, and each input has a caption.
  const captioned = (input, at) => [
    h("span", { class: "caption", "aria-hidden": "true" }, columns[at]),
    input,
  ];
  const lines = segments.map(({ name, distribution, buyers, quota, cost, party, today }) => {
    const rows = model?.rows ?? (preset.isStated ? undefined : rowCount(distribution));
    const about = [h("div", { class: "name" }, name), rows !== undefined && hint(plural(rows, "row"))];
    return cells(about, ...[buyers, quota, cost, party, today].map(captioned));
  });
  showManner();
  return card(
    side === "buy" ? "Describe the purchase" : "Describe the sale",
    warningList("Warnings", warnings),
    form(
      submit,
      h("div", { class: "fields" }, fields),
      list.node,
      h("div", { class: "segments" }, table("Segments", ["Segment", ...columns], h("tbody", {}, lines))),
      hint(
        `A ${words.buyer} gets at most one offer, for as many units as the party size, all or none. `,
        "Prices are for one unit. With today’s prices, the results show the gain over them. ",
        hasLevels && `Today’s price is a multiple of each customer’s ${model.scale}: 1.1 is a rise of 10%. `,
        "A list’s own columns replace these numbers. For those who arrive, give the number expected. ",
        `A segment’s ${words.Stock.toLowerCase()} caps its share of the total; 0 ${words.buyer}s leaves it out. `,
        "You set when offers expire as you start a session.",
      ),
      area,
      row(
        h("button", { class: "primary" }, "Design"),
        h("button", { value: "edit" }, "Edit the full problem"),
      ),
    ),
  );
}
