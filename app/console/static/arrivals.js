// Buyers who arrive: their prices over time, and playing one.

import { get, mechanismPath, postExactly } from "./api.js";
import { chart } from "./chart.js";
import { card, field, fill, form, h, hint, options, row, svg } from "./dom.js";
import { action, alertArea } from "./feedback.js";
import { exact, percent } from "./format.js";
import { pager } from "./pager.js";

const DASHES = ["none", "8 4", "3 3", "1 4"];
const REASONS = {
  sold_out: "No offer: the stock is sold or held.",
  saved_for_later: "No offer: the stock is worth more than this visitor can pay.",
  already_offered: "No offer: this buyer has had one.",
  closed: "No offer: the sale is closed.",
};

function pricePlot({ agent, elapsed, paths }, currency) {
  const highest = Math.max(0, ...paths.flatMap(({ prices }) => prices));
  if (!highest) return h("section", {}, h("h3", {}, agent), hint("This segment is never made an offer."));
  const label = ({ left }) => (left === null ? "any stock" : `${exact(left)} left`);
  const line = (index, d) => svg("path", { class: "price-path", d, "stroke-dasharray": DASHES[index] });
  const settings = {
    title: currency ? `Price (${currency})` : "Price",
    description: `The price for ${agent} over the sale, with ${paths.map(label).join(", ")}`,
    xLabel: "Share of the sale that has passed",
    xRange: [0, 1],
    yMost: 1.08 * highest,
  };
  const points = (prices, x, y) =>
    prices.map((price, at) =>
      price === null ? "" : `${at && prices[at - 1] !== null ? "L" : "M"}${x(elapsed[at])},${y(price)}`,
    );
  const key = paths.map((path, index) =>
    h(
      "span",
      { class: "hint" },
      svg("svg", { width: 30, height: 10, "aria-hidden": "true" }, line(index, "M0,5H26")),
      label(path),
    ),
  );
  const plot = chart(settings, (x, y) =>
    paths.map(({ prices }, index) => line(index, points(prices, x, y).join(""))),
  );
  return h("section", {}, h("h3", {}, agent), plot, row(key));
}

export async function pricePlots({ id, currency }) {
  const list = h("div", { class: "pair" });
  const pages = pager({
    path: `${mechanismPath(id)}/prices`,
    size: 4,
    into: list,
    item: (each) => pricePlot(each, currency),
  });
  await pages.refresh();
  return [
    hint("Each line is one level of the stock that the segment can use. A gap is no offer."),
    list,
    pages.footer,
  ];
}

/** `onquote()` hears of each request. */
export async function visitorCard(path, { closes_at: closes }, { currency }, onquote) {
  const { agents } = await get(`${path}/problem`).catch(() => ({ agents: [] }));
  const segment = h("select", {}, options(agents.map(({ id }) => [id, id])));
  const buyer = h("input", { placeholder: "Optional" });
  const passed = h("input", {
    type: "number",
    min: 0,
    max: 100,
    step: "any",
    value: closes ? null : 0,
    placeholder: "By the clock",
  });
  const [area, result] = [alertArea(), h("p", { role: "status" })];
  const quote = action(area, async () => {
    const elapsed = passed.value === "" ? undefined : passed.valueAsNumber / 100;
    const { offer, reason } = await postExactly(`${path}/quotes`, {
      agent: segment.value,
      buyer: buyer.value || undefined,
      elapsed,
    });
    const when = elapsed === undefined ? "" : `, ${percent(elapsed)} into the sale`;
    fill(
      result,
      offer ? `Step ${offer.step}: quote ${exact(offer.price, currency)}${when}.` : REASONS[reason],
    );
    await onquote();
  });
  const fields = [field("Segment", segment), field("Buyer", buyer), field("Time passed (%)", passed)];
  return card(
    "A visitor arrives",
    form(
      quote,
      h("div", { class: "fields" }, fields),
      row(h("button", { class: "primary" }, "Quote")),
      result,
      area,
    ),
  );
}
