// The proof behind a design: its rivals, its ceilings and its guarantee, each with a plain sentence.

import { bar } from "./chart.js";
import { card, figure, h, hint } from "./dom.js";
import { errorOf, exact, percentAtLeast, rounded } from "./format.js";

export const POLICIES = {
  exact: "The best possible way to make the offers, computed exactly.",
  adaptive: "Approaches in a searched order, and adapts to the capacity left.",
  lookahead: "Chooses each offer afresh, from simulated futures.",
  bid_prices: "Quotes each visitor a price that follows the stock and the time left.",
  learning: "Follows a designed plan, at prices that learn from every answer.",
  schedule: "Plans who is asked in each round, at prices that follow the stock.",
  fixed_prices: "Offers each segment one price that never changes.",
  single_price: "Offers everyone the same price.",
  greedy: "Always tries what gains most next.",
  priced_greedy: "Tries what gains most for the capacity it uses.",
  matchings: "Tries the best matching, then repeats on what is left.",
  rounding: "Draws its offers by lot, from a plan that keeps to the limits on average.",
  baseline: "Offers today’s prices, to the highest margin first.",
};
const BASES = {
  theorem: "by a published proof",
  exact_value: "by its exact value",
  simulation: "by simulation, with a wide margin for its error",
};

/** `[figure, what it means]`. An optimal policy needs no floor to vouch for it. */
function assurance({ policy, guarantee, guarantee_basis: basis, rounds }) {
  if (policy === "exact") {
    const rival = rounds
      ? "choice of rounds and prices"
      : guarantee === null
        ? "way of pricing this order"
        : "sequence of offers";
    return [
      "Optimal as stated",
      `No other ${rival} expects more, if the chances are exactly as the problem states them.`,
    ];
  }
  if (guarantee === null)
    return ["None", "Nothing is assured for rounds, arrivals, fixed prices or a given order."];
  const meaning = `It is assured of this share of what the best way of making offers earns, ${BASES[basis]}.`;
  return [percentAtLeast(guarantee), meaning];
}

export const assurances = (mechanism) =>
  h(
    "dl",
    { class: "figures" },
    figure(
      "Share of the best possible",
      percentAtLeast(mechanism.tight_ratio),
      "It reaches at least this much of a ceiling that no way of making offers can pass.",
    ),
    figure("Guarantee", ...assurance(mechanism)),
  );

/** `[name, estimate, what it is, why it may be missing]` */
function rivals({ kind, currency, benchmarks }) {
  const paper = [
    "Offers drawn by lot",
    benchmarks.rounding,
    "The published method that Offerline builds on, whose guarantee is proven.",
    "It does not apply to rounds, arrivals or a given order, and is skipped when too slow to simulate.",
  ];
  if (kind !== "pricing") {
    return [
      [
        "Greedy",
        benchmarks.greedy,
        "The best of the rules that try the most promising thing next.",
        "It is skipped when too slow to simulate.",
      ],
      paper,
    ];
  }
  const price = benchmarks.single_price?.price;
  const single =
    price == null
      ? "No one price earns anything."
      : `Everyone is offered ${exact(price, currency)}, the best one price found.`;
  return [
    ...(benchmarks.baseline ? [["Today’s prices", benchmarks.baseline, "What you charge now."]] : []),
    [
      "Fixed prices",
      benchmarks.fixed_prices,
      "The best prices found that differ by segment and never change: what careful people do unaided.",
      "This mechanism is older than that comparison. Design a copy to see it.",
    ],
    [
      "Single price",
      benchmarks.single_price,
      single,
      "It is skipped when it does not apply or is too slow to simulate.",
    ],
    paper,
    [
      "Optimal auction",
      benchmarks.optimal_auction,
      "The best auction, in which everyone bids at once. No take-it-or-leave-it prices can beat it.",
      "The best auction is computed only when everyone is known and takes one unit, offers are unlimited, and the limits on stock are simple.",
    ],
  ];
}

export function comparison(mechanism) {
  const { policy, currency, upper_bound: bound } = mechanism;
  const unhurried = mechanism.benchmarks.no_deadline;
  const under = mechanism.forecast ? " on the cautious curve" : "";
  const entries = [
    ["This design", mechanism.expected_value, POLICIES[policy] ?? `The ${policy} policy.`],
    ...rivals(mechanism),
    ...(unhurried
      ? [["No deadline", unhurried, "The same sale with one offer at a time, and no limit on time."]]
      : []),
    ["Ceiling", { mean: mechanism.tight_bound }, `No way of making offers can expect more${under}.`],
    ["Loose ceiling", { mean: bound }, "What could be earned if the limits had to hold only on average."],
  ];
  const longest = Math.max(...entries.map(([, estimate]) => estimate?.mean ?? 0));
  const lines = entries.map(([name, estimate, sentence, missing], position) =>
    h(
      "li",
      {},
      h("div", {}, h("strong", {}, name), hint(estimate ? sentence : missing)),
      estimate
        ? bar(
            estimate.mean / longest,
            position === 0 ? "ours" : estimate.runs === undefined ? "ceiling" : "rival",
          )
        : h("span"),
      h(
        "div",
        { class: "amount" },
        estimate ? h("strong", {}, rounded(estimate.mean, currency)) : hint("No figure"),
        estimate?.runs !== undefined && hint(estimate.runs === null ? "exact" : `± ${errorOf(estimate)}`),
      ),
    ),
  );
  return card(
    `How it compares${under}`,
    h("ul", { class: "bars comparison" }, lines),
    hint("± is the typical error of a figure that comes from simulated sales (one standard error)."),
  );
}
