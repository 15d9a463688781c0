// A mechanism's figures, each with a plain sentence.

import { FORECAST, assuming } from "./assumptions.js";
import { bar } from "./chart.js";
import { card, figure, h, hint } from "./dom.js";
import { warningList } from "./feedback.js";
import { exact, percent, percentAtLeast, plural, rounded } from "./format.js";
import { wordsFor } from "./words.js";

const POLICIES = {
  exact: "The best possible policy, computed exactly.",
  adaptive: "Approaches in a searched order, and adapts to the capacity left.",
  lookahead: "Chooses each offer afresh, from simulated futures.",
  bid_prices: "Quotes each visitor a price that follows the stock and the time left.",
  learning: "Follows a designed policy, at prices that learn from every answer.",
  schedule: "Plans who is asked in each round, at prices that follow the stock.",
  fixed_prices: "Offers each segment one price that never changes.",
  single_price: "Offers everyone the same price.",
  greedy: "Always tries what gains most next.",
  priced_greedy: "Tries what gains most for the capacity it uses.",
  matchings: "Tries the best matching, then repeats on what is left.",
  rounding: "The paper’s policy, which rounds the relaxation at random.",
};
const BASES = {
  theorem: "by the paper’s theorem",
  exact_value: "by its exact value",
  simulation: "by simulation, to three standard errors",
};

const precision = ({ runs, std_error }) =>
  runs === null ? "exact" : `± ${rounded(std_error)} over ${plural(runs, "run")}`;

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
  const meaning = `It is assured of this share of the best policy’s value, ${BASES[basis]}.`;
  return [percentAtLeast(guarantee), meaning];
}

export function headline(mechanism) {
  const list = (figures) => h("dl", { class: "figures" }, figures);
  return [
    mechanism.forecast
      ? assuming(FORECAST, list(forecastFigures(mechanism)))
      : list(statedFigures(mechanism)),
    warningList("Notes", mechanism.notes ?? []),
  ];
}

function statedFigures(mechanism) {
  const { kind, currency, expected_value: expected, benchmarks } = mechanism;
  const priced = kind === "pricing";
  const [rival, rivalName] = priced
    ? [benchmarks.fixed_prices, "fixed prices"]
    : [benchmarks.greedy, "greedy"];
  const average = priced ? `The average ${wordsFor(mechanism).earns}` : "The average a session reaches";
  return [
    figure(
      priced ? `Expected ${wordsFor(mechanism).revenue}` : "Expected value",
      rounded(expected.mean, currency),
      `${average} (${precision(expected)}).`,
    ),
    rival?.mean > 0 && gain(expected, rival, rivalName, currency),
    figure(
      "Share of the best possible",
      percentAtLeast(mechanism.tight_ratio),
      "It reaches at least this much of a ceiling that no policy can pass.",
    ),
    figure("Guarantee", ...assurance(mechanism)),
  ];
}

function forecastFigures({ forecast: { mean, low, high, fixed_prices: fixed }, currency, side }) {
  // Both are simulated on the same curves, to about half a per cent.
  const estimate = (value) => ({ mean: value, std_error: 0.002 * value });
  return [
    figure("Forecast", rounded(mean, currency), `The average ${wordsFor({ side }).earns}.`),
    figure(
      "Likely range",
      `${rounded(low)} to ${rounded(high, currency)}`,
      "Four times in five, that average lies here. More data narrows it. One sale varies more.",
    ),
    fixed > 0 && gain(estimate(mean), estimate(fixed), "fixed prices", currency),
  ];
}

function gain(ours, rival, name, currency) {
  const difference = ours.mean - rival.mean;
  const noise = 2 * Math.hypot(ours.std_error, rival.std_error) + 1e-9 * rival.mean;
  if (Math.abs(difference) <= noise)
    return figure(`Against ${name}`, "Level", "No difference shows beyond the error of the figures.");
  const [sign, word] = difference > 0 ? ["+", "more"] : ["−", "less"];
  return figure(
    `Against ${name}`,
    sign + percent(Math.abs(difference) / rival.mean),
    `That is ${rounded(Math.abs(difference), currency)} ${word} a session, on average.`,
  );
}

/** `[name, estimate, what it is, why it may be missing]` */
function rivals({ kind, currency, benchmarks }) {
  const paper = [
    "The paper’s policy",
    benchmarks.rounding,
    "Rounds the relaxation at random, with a proven guarantee.",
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
      "Myerson’s auction, in which everyone bids at once. No posted prices can beat it.",
      "Myerson’s auction is computed only when everyone is known, offers are unlimited, the constraints form one matroid, and the work is small enough.",
    ],
  ];
}

export function comparison(mechanism) {
  const { policy, currency, upper_bound: bound } = mechanism;
  const unhurried = mechanism.benchmarks.no_deadline;
  const under = mechanism.forecast ? " on the cautious curve" : "";
  const entries = [
    ["This mechanism", mechanism.expected_value, POLICIES[policy] ?? `The ${policy} policy.`],
    ...rivals(mechanism),
    ...(unhurried
      ? [["No deadline", unhurried, "The same sale with one offer at a time, and no limit on time."]]
      : []),
    ["Tightest bound", { mean: mechanism.tight_bound }, `No policy can expect more${under}.`],
    ["Relaxation", { mean: bound }, "The paper’s bound, which even the best policy may fall well short of."],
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
        estimate?.runs !== undefined &&
          hint(estimate.runs === null ? "exact" : `± ${rounded(estimate.std_error)}`),
      ),
    ),
  );
  return card(
    `How it compares${under}`,
    h("ul", { class: "bars comparison" }, lines),
    hint("± is one standard error of a simulated figure."),
  );
}
