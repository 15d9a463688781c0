// The three kinds of plot: segments, the spread of a sale, and the worth of capacity.

import { get, mechanismPath, post } from "./api.js";
import { bar, chart, curve } from "./chart.js";
import { h, hint, svg } from "./dom.js";
import { exact, percent, plural, rounded } from "./format.js";
import { pager } from "./pager.js";
import { capacityLabel } from "./quick-fields.js";
import { wordsFor } from "./words.js";

const MOST_CAPACITIES = 12;

function segmentPlot(segment, currency, arrivals) {
  const {
    name,
    agents,
    cost,
    prices,
    acceptance,
    offered,
    acceptance_low: low,
    acceptance_high: high,
  } = segment;
  const { worth } = segment;
  const words = wordsFor({ side: worth === null ? "sell" : "buy" });
  const margin = (price) => Math.max(0, worth === null ? price - cost : worth - price);
  const commonest = offered.toSorted((a, b) => b.offers - a.offers);
  const xLabel = currency ? `Price (${currency})` : "Price";

  function plot(title, height, axis) {
    const along = (chances) => prices.map((price, at) => height(price, chances[at]));
    const heights = along(acceptance);
    const edge = (chances, x, y) => along(chances).map((value, at) => `${x(prices[at])},${y(value)}`);
    const band = (x, y) =>
      svg("polygon", {
        class: "band",
        points: [...edge(high, x, y), ...edge(low, x, y).reverse()].join(" "),
      });
    const settings = {
      title,
      description: `${title}, by price, for ${name}`,
      xLabel,
      xRange: [0, prices.at(-1)],
    };
    return chart({ ...settings, yMost: 1.08 * Math.max(...along(high ?? acceptance)), ...axis }, (x, y) => [
      high && band(x, y),
      curve(
        prices.map((price, at) => [x(price), y(heights[at])]),
        y(0),
      ),
      commonest.map((offer) => {
        const place = { cx: x(offer.price), cy: y(height(offer.price, offer.acceptance)) };
        const label = `${exact(offer.price, currency)}: ${percent(offer.acceptance)} accept; ${rounded(offer.offers)} offers a sale`;
        const r = Math.max(2, 8 * Math.sqrt(offer.offers / commonest[0].offers));
        return svg("circle", { class: "offered", ...place, r }, svg("title", {}, label));
      }),
    ]);
  }

  const [usual] = commonest;
  const range =
    offered.length > 1
      ? ` Offers run from ${exact(offered[0].price)} to ${exact(offered.at(-1).price)}.`
      : "";
  const offers = usual
    ? `Most often offered ${exact(usual.price, currency)}, which ${percent(usual.acceptance)} accept.${range}`
    : "No simulated sale made them an offer.";
  return h(
    "section",
    { class: "segment" },
    h(
      "div",
      {},
      h("h3", {}, name),
      hint(
        arrivals ? "Visitors" : plural(agents, words.buyer),
        worth !== null && `, whose units are worth ${exact(worth, currency)}`,
        cost > 0 && `, costing ${exact(cost, currency)} each to serve`,
        ".",
      ),
      hint(offers),
      high && hint("The line is the cautious curve. The band holds the true one four times in five."),
    ),
    plot(`${words.Demand}: the share who accept`, (_, chance) => chance, { yMost: 1, yFormat: percent }),
    plot(
      worth === null ? "Revenue per offer, after cost" : "Savings per offer",
      (price, chance) => margin(price) * chance,
    ),
  );
}

export async function segmentPlots({ id, currency, arrivals }) {
  const list = h("div");
  const pages = pager({
    path: `${mechanismPath(id)}/segments`,
    size: 6,
    into: list,
    item: (segment) => segmentPlot(segment, currency, arrivals),
  });
  await pages.refresh();
  return [
    hint(
      h("span", { class: "dot" }),
      "Dots mark the prices offered in simulated sales. A larger dot is offered more often.",
    ),
    list,
    pages.footer,
  ];
}

export async function spreadPlot({ id, kind, currency, side }) {
  const {
    histogram: { edges, counts },
    quantiles,
    runs,
    mean,
  } = await post(`${mechanismPath(id)}/simulations`, {});
  if (counts.length === 1)
    return hint(`All ${plural(runs, "simulated session")} ended at ${rounded(mean, currency)}.`);
  const summary = `Nine in ten of ${plural(runs, "simulated session")} ended between ${rounded(quantiles["0.05"])} and ${rounded(quantiles["0.95"], currency)}. The median was ${rounded(quantiles["0.5"])}.`;
  const settings = {
    title: "Share of sessions",
    description: summary,
    xLabel:
      kind === "pricing"
        ? `${side === "buy" ? "Savings" : "Revenue after costs"}${currency ? ` (${currency})` : ""}`
        : "Value",
    xRange: [edges[0], edges.at(-1)],
    yMost: (1.1 * Math.max(...counts)) / runs,
    yFormat: percent,
  };
  const plot = chart(settings, (x, y) => [
    counts.map((count, at) =>
      svg(
        "rect",
        {
          class: "column",
          x: x(edges[at]),
          width: x(edges[at + 1]) - x(edges[at]) - 1,
          y: y(count / runs),
          height: y(0) - y(count / runs),
        },
        svg("title", {}, `${rounded(edges[at])} to ${rounded(edges[at + 1])}: ${percent(count / runs)}`),
      ),
    ),
    svg("line", { class: "mean", x1: x(mean), x2: x(mean), y1: y(0), y2: y(settings.yMost) }),
    svg("text", { x: x(mean), y: y(settings.yMost) - 4, "text-anchor": "middle" }, "mean"),
  ]);
  return [hint(summary), plot];
}

function signed({ mean, std_error }, currency) {
  const error = std_error >= 0.005 ? ` ± ${rounded(std_error)}` : "";
  return `${mean < 0 ? "−" : "+"}${rounded(Math.abs(mean), currency)}${error}`;
}

/** A dual price of 0 does not mean that a unit is worthless, so it is never shown as a figure. */
function unitNote({ gain, gain_with_enclosing: raised, value }, currency) {
  if (raised) return hint(`${signed(raised, currency)} if the limits around it rise too`);
  if (gain) return null;
  return hint(
    value > 0 && `The relaxation gains ${rounded(value, currency)} at the margin. `,
    "Design a copy to see what a unit adds.",
  );
}

export async function capacityPlot({ id, currency }) {
  const { data } = await get(`${mechanismPath(id)}/unit-gains`);
  if (!data.length) return hint("This problem has no counted capacity to add to.");
  const worth = ({ gain }) => Math.max(0, gain?.mean ?? 0);
  const shown = data.toSorted((a, b) => worth(b) - worth(a));
  const labels = shown.map(capacityLabel);
  const lines = shown.map((unit, at) => {
    const ambiguous = labels.indexOf(labels[at]) !== labels.lastIndexOf(labels[at]);
    return h(
      "li",
      {},
      h(
        "div",
        {},
        h("strong", {}, labels[at]),
        hint(`now ${exact(unit.capacity)}`, ambiguous && [" at ", h("code", {}, unit.pointer)]),
        unitNote(unit, currency),
      ),
      bar(worth(unit) / (worth(shown[0]) || 1), "ours"),
      h("strong", { class: "amount" }, unit.gain ? signed(unit.gain, currency) : "Not measured"),
    );
  });
  return [
    hint("What this policy, designed again, earns more with one more unit of that limit alone."),
    h("ul", { class: "bars capacities" }, lines),
    data.length === MOST_CAPACITIES &&
      hint(`At most ${MOST_CAPACITIES} limits are tried, the scarcest first.`),
  ];
}
