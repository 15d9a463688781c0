// The examples: a file opens the import, and a problem opens the form or a plain description.

import { getText, request, startDesign } from "./api.js";
import { chooseCustomers } from "./customers.js";
import { button, card, go, h, heading, hint, row } from "./dom.js";
import { action, alertArea } from "./feedback.js";
import { exact, plural } from "./format.js";
import { chooseFile } from "./import.js";
import { saleForm } from "./sale-form.js";
import { wordsFor } from "./words.js";

export const FILE_EXAMPLES = {
  renewals: {
    title: "Renewals, with a price for each customer",
    about: "A log of 2,000 offers, and 40 customers who are due",
    log: "renewal-offers.csv",
    customers: "renewals-due.csv",
    columns: { price: "price", accepted: "renewed" },
    model: { name: "Renewals", features: ["plan", "years", "logins", "region"], scale: "last_price" },
    sale: {
      terms: { stock: 40, manner: "rounds", rounds: 1, step: 1 },
      segments: { customers: { cost: 40, today: 1.1 } },
    },
  },
  bids: {
    title: "Past bids, with a price for each segment",
    about: "What three kinds of buyer have bid, and a list of customers",
    log: "bids.csv",
    customers: "customers.csv",
    columns: { value: "bid", by: "segment" },
  },
};
const PURPOSES = {
  pricing: "The design chooses whom to ask, in what order and at what price.",
  probing:
    "Each candidate may or may not work out when it is tried, and one that does must be taken. " +
    "The design chooses which to try next.",
  matching:
    "Each pair may or may not work out when it is tried, and one that does is matched. " +
    "The design chooses which pair to try next.",
};

export function size({ agents, elements, edges, side }) {
  if (!agents) return elements ? plural(elements.length, "candidate") : plural(edges.length, "possible pair");
  const buyers = agents.reduce((total, agent) => total + (agent.count ?? 1), 0);
  return `${plural(buyers, wordsFor({ side }).buyer)} in ${plural(agents.length, "segment")}`;
}

const hasOnly = (object, names) => Object.keys(object).every((name) => names.split(" ").includes(name));

const fitsForm = (problem) =>
  hasOnly(problem, "name currency side distributions agents prices constraints rounds hold") &&
  hasOnly(problem.prices ?? {}, "min max step") &&
  problem.agents.every((agent) => hasOnly(agent, "id count cost worth distribution")) &&
  problem.constraints?.length === 1 &&
  hasOnly(problem.constraints[0], "type name capacity");

function filledForm({ name, currency, side, distributions, agents, prices, constraints, rounds, hold }) {
  const byAgent = (read) => Object.fromEntries(agents.map((agent) => [agent.id, read(agent)]));
  const demand = byAgent(({ distribution: own }) => (typeof own === "string" ? distributions[own] : own));
  return saleForm({ distributions: demand, warnings: [] }, name, side ?? "sell", {
    isStated: true,
    segments: byAgent(({ count, cost, worth }) => ({ buyers: count ?? 1, cost: worth ?? cost })),
    terms: {
      currency,
      stock: constraints[0].capacity,
      manner: rounds && "rounds",
      rounds,
      hold: hold === false ? "first" : "hold",
      floor: prices?.min,
      ceiling: prices?.max,
      step: prices?.step,
    },
  });
}

function limitsOf(constraints = [], what) {
  const limit = ({ name, capacity }) => `At most ${exact(capacity)} ${what}${name ? ` (${name})` : ""}.`;
  return constraints.flatMap((constraint) => {
    if (constraint.type === "uniform") return limit(constraint);
    if (constraint.groups) return constraint.groups.map(limit);
    if (!constraint.options) return "Some combinations are ruled out.";
    return Object.entries(constraint.options).map(([who, any]) => `“${who}” takes ${any.join(" or ")}.`);
  });
}

function description(problem, text) {
  const area = alertArea();
  const facts = [
    `There are ${size(problem)}.`,
    ...limitsOf(problem.constraints, "can be sold"),
    ...limitsOf(problem.offer_constraints, "can get an offer"),
    ...limitsOf(problem.inner, "can be taken"),
    ...limitsOf(problem.outer, "can be tried"),
  ];
  const design = action(area, async () => go(`mechanisms/${(await startDesign(text)).id}`));
  return card(
    "What it is about",
    h("p", {}, PURPOSES[problem.kind ?? "pricing"]),
    h(
      "ul",
      { class: "plain-list" },
      facts.map((fact) => h("li", {}, fact)),
    ),
    row(button("Design", design, { class: "primary" })),
    area,
  );
}

const shipped = async (name) => new File([await (await request(`console/examples/${name}`)).blob()], name);

export async function describedExamplePage(name, { signal }) {
  if (Object.hasOwn(FILE_EXAMPLES, name)) {
    const example = FILE_EXAMPLES[name];
    const [log, customers] = await Promise.all([example.log, example.customers].map(shipped));
    if (!signal.aborted) {
      chooseFile(log, example);
      chooseCustomers(customers);
      location.replace("#/import");
    }
    return [heading(example.title), hint("Loading…")];
  }
  const text = await getText(`console/examples/${name}`);
  const problem = JSON.parse(text);
  chooseCustomers(null);
  return [
    heading(
      problem.name ?? name,
      "This example is made up.",
      h("a", { class: "button", href: `#/examples/${name}` }, "Open as JSON"),
    ),
    fitsForm(problem) ? filledForm(problem) : description(problem, text),
  ];
}
