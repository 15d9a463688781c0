// Two plots of a design: the spread of a sale, and the worth of capacity.

import { get, mechanismPath, post } from "./api.js";
import { bar, chart } from "./chart.js";
import { h, hint, svg } from "./dom.js";
import { exact, percent, plural, rounded } from "./format.js";
import { capacityLabel } from "./quick-fields.js";

const MOST_CAPACITIES = 12;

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
