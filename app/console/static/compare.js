// Two designs side by side.

import { get, mechanismPath } from "./api.js";
import { CAUTIOUS, FORECAST, STATED, assuming } from "./assumptions.js";
import { card, cells, h, heading, hint, table } from "./dom.js";
import { errorOf, exact, percent, percentAtLeast, plural, rounded } from "./format.js";
import { POLICIES } from "./results.js";

const estimate = (figure, currency) =>
  figure ? [rounded(figure.mean, currency), figure.runs && hint(`± ${errorOf(figure)}`)] : null;

function manner({ rounds, hold, arrivals }) {
  const stock = hold ? "stock held" : "first come";
  return rounds ? `${plural(rounds, "round")}, ${stock}` : arrivals ? `Arrivals, ${stock}` : "One at a time";
}

const SETTINGS = {
  Offers: manner,
  Method: ({ policy }) => POLICIES[policy] ?? policy,
  Limits: ({ limits }) =>
    limits.slice(0, 6).map(({ name, capacity }) => h("div", {}, name && `${name}: `, exact(capacity))),
};
const FORECASTS = {
  Forecast: ({ forecast, currency }) => [
    rounded(forecast.mean, currency),
    hint(`${rounded(forecast.low)} to ${rounded(forecast.high)}`),
  ],
  "Today’s prices": ({ forecast: { baseline }, currency }) =>
    baseline == null ? null : rounded(baseline, currency),
  "Fixed prices": ({ forecast, currency }) => rounded(forecast.fixed_prices, currency),
};
const EXPECTATIONS = {
  Expected: (each) => estimate(each.expected_value, each.currency),
  "Today’s prices": (each) => estimate(each.benchmarks.baseline, each.currency),
  "Fixed prices": (each) => estimate(each.benchmarks.fixed_prices, each.currency),
  "No deadline": (each) => estimate(each.benchmarks.no_deadline, each.currency),
  "Ceiling that no design can pass": (each) => rounded(each.tight_bound, each.currency),
  "Share of the best possible": (each) => percentAtLeast(each.tight_ratio),
};

/** A forecast is set only against a forecast, and money only against the same money. */
function verdict(first, second) {
  if (["kind", "side", "currency"].some((name) => first[name] !== second[name]))
    return "They differ in kind, side or currency, so their figures do not compare.";
  if (Boolean(first.forecast) !== Boolean(second.forecast))
    return "Only one allows for the error in its data, so their figures do not compare.";
  const [one, other] = [first, second].map((each) => each.forecast ?? each.expected_value);
  const noise = 2 * Math.hypot(...[one, other].map((each) => each.std_error ?? 0.005 * each.mean));
  const gap = other.mean - one.mean;
  if (Math.abs(gap) <= noise + 1e-9 * one.mean) return "No difference shows beyond the error of the figures.";
  const share = one.mean > 0 ? ` (${percent(Math.abs(gap) / one.mean)})` : "";
  const verb = first.forecast ? "is forecast to earn" : "expects";
  return `The second ${verb} ${rounded(Math.abs(gap), first.currency)}${share} ${gap > 0 ? "more" : "less"} than the first.`;
}

async function described(id) {
  const [mechanism, relaxation] = await Promise.all([
    get(mechanismPath(id)),
    get(`${mechanismPath(id)}/relaxation?limit=1`),
  ]);
  return { ...mechanism, limits: relaxation.capacities };
}

function sideBySide(label, readers, designs) {
  const lines = Object.entries(readers)
    .map(([name, read]) => [name, designs.map(read)])
    .filter(([, values]) => values.some(Boolean))
    .map(([name, values]) => cells(h("strong", {}, name), ...values.map((value) => value ?? "–")));
  const names = designs.map(({ id, name }) => h("a", { href: `#/mechanisms/${id}` }, name || id));
  return table(label, ["Figure", ...names], h("tbody", {}, lines));
}

export async function comparePage(ids) {
  const pair = await Promise.all(ids.split("/").map(described));
  const [learning, plain] = [pair.filter((each) => each.forecast), pair.filter((each) => !each.forecast)];
  const part = (demand, readers, designs) =>
    designs.length > 0 &&
    assuming(demand, h("div", { class: "card" }, sideBySide(demand.title, readers, designs)));
  return [
    heading("Two designs"),
    card(verdict(...pair), sideBySide("Comparison", SETTINGS, pair)),
    part(FORECAST, FORECASTS, learning),
    part(CAUTIOUS, EXPECTATIONS, learning),
    part(STATED, EXPECTATIONS, plain),
  ];
}
