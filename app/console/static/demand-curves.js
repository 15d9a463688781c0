// Each segment's chance of a yes by price, with the prices that it is offered.

import { mechanismPath } from "./api.js";
import { chart, curve } from "./chart.js";
import { h, hint, svg } from "./dom.js";
import { exact, percent, plural, rounded } from "./format.js";
import { pager } from "./pager.js";
import { wordsFor } from "./words.js";

function demandCurve(segment, currency, arrivals) {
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
  const commonest = offered.toSorted((a, b) => b.offers - a.offers);

  const title = `${words.Demand}: the share who accept`;
  const settings = {
    title,
    description: `${title}, by price, for ${name}`,
    xLabel: currency ? `Price (${currency})` : "Price",
    xRange: [0, prices.at(-1)],
    yMost: 1,
    yFormat: percent,
  };
  const plot = chart(settings, (x, y) => {
    const along = (chances) => chances.map((chance, at) => [x(prices[at]), y(chance)]);
    return [
      high && svg("polygon", { class: "band", points: [...along(high), ...along(low).reverse()].join(" ") }),
      curve(along(acceptance), y(0)),
      commonest.map((offer) => {
        const label = `${exact(offer.price, currency)}: ${percent(offer.acceptance)} accept; ${rounded(offer.offers)} offers a sale`;
        const r = Math.max(2, 8 * Math.sqrt(offer.offers / commonest[0].offers));
        const place = { cx: x(offer.price), cy: y(offer.acceptance), r };
        return svg("circle", { class: "offered", ...place }, svg("title", {}, label));
      }),
    ];
  });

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
    { class: "demand-curve" },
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
      high &&
        hint(
          "The line is the cautious reading of your data. The band holds the true one four times in five.",
        ),
    ),
    plot,
  );
}

export async function demandCurves({ id, currency, arrivals }) {
  const list = h("div", { class: "pair" });
  const pages = pager({
    path: `${mechanismPath(id)}/segments`,
    size: 6,
    into: list,
    item: (segment) => demandCurve(segment, currency, arrivals),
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
