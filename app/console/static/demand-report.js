// A kept demand's report, in plain words: can it be trusted, and what drives a yes.

import { chart } from "./chart.js";
import { cells, h, hint, svg, table } from "./dom.js";
import { warningList } from "./feedback.js";
import { percent, plural, tick } from "./format.js";

const PRICE_EFFECTS = {
  clear:
    "The effect of price is clear: like customers got different prices, and their answers differ with them.",
  weak: "The effect of price is weak: the log only hints at what another price would do. Try more varied prices.",
  unknown:
    "Like customers got like prices, so the log cannot tell what another price would do. " +
    "Prices designed from it are guesses. Offer a few prices by lot first.",
};

const shown = (value) => (typeof value === "string" ? `“${value}”` : tick(value));

function effectLine({ name, adds, points }) {
  const sorted = points.toSorted((a, b) => a.acceptance - b.acceptance);
  const at = ({ acceptance, value }) => `${percent(acceptance)} at ${shown(value)}`;
  const text = !points.length
    ? "It was left out."
    : adds
      ? `From ${at(sorted[0])} to ${at(sorted.at(-1))}.`
      : "It adds nothing to the other columns.";
  return cells(h("strong", { class: "name" }, name), h("span", { class: "name" }, text));
}

function drivers({ effects }) {
  const strongest = effects.toSorted((a, b) => b.adds - a.adds || b.size - a.size);
  return h(
    "div",
    {},
    h("h3", {}, "What drives acceptance"),
    hint(
      effects.length
        ? "The strongest column comes first. Each share is how many would accept if all had that value."
        : "Only the price, since no other column was chosen.",
    ),
    table("Effects", ["Column", "Share who accept"], h("tbody", {}, strongest.map(effectLine))),
  );
}

function accuracy({ log_loss: ours, log_loss_one_curve: plain, calibration, effects }) {
  const verdict =
    ours < 0.99 * plain
      ? `The columns cut the error of its predictions by ${percent(1 - ours / plain)}.`
      : "The columns do not help: one curve for everyone predicts about as well, or better.";
  const gap = Math.max(0, ...calibration.map(({ predicted, seen }) => Math.abs(predicted - seen)));
  const summary = `The predicted and the real share differ by at most ${tick(Math.round(1000 * gap) / 10)} percentage points.`;
  const settings = {
    title: "The share who really accepted",
    description: summary,
    xLabel: "Predicted share (%)",
    xRange: [0, 100],
    yMost: 1,
    yFormat: percent,
  };
  const dot = ({ predicted, seen }, x, y) =>
    svg(
      "circle",
      { class: "offered", cx: x(100 * predicted), cy: y(seen), r: 5 },
      svg("title", {}, `${percent(predicted)} predicted, ${percent(seen)} seen`),
    );
  return h(
    "div",
    {},
    h("h3", {}, "How well it predicts"),
    effects.length > 0 && h("p", {}, verdict),
    hint(
      `On offers that it had not seen, its error (log loss, where lower is better) is ${ours.toFixed(3)}. `,
      `With the price alone, which is one curve for everyone, it is ${plain.toFixed(3)}.`,
    ),
    chart(settings, (x, y) => [
      svg("line", { class: "mean", x1: x(0), y1: y(0), x2: x(100), y2: y(1) }),
      calibration.map((each) => dot(each, x, y)),
    ]),
    hint(`Each dot is about a tenth of those offers. A dot on the line was predicted exactly. ${summary}`),
  );
}

export function demandReport({ report, options: { scale } }) {
  const { rows, accepted, price_range: seen, price_effect: effect, warnings } = report;
  return h(
    "div",
    { class: "report" },
    h("p", { class: effect === "clear" ? "lead" : "lead notice" }, PRICE_EFFECTS[effect]),
    h(
      "p",
      {},
      `Of ${plural(rows, "offer")}, ${percent(accepted / rows)} were accepted. `,
      `Prices ran from ${tick(seen.low)} to ${tick(seen.high)}${scale ? ` times ${scale}` : ""}. `,
      "Outside them the model is a guess.",
    ),
    warningList("Warnings about the log", warnings),
    h("div", { class: "pair" }, drivers(report), accuracy(report)),
  );
}
