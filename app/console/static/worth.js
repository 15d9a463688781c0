// What a design is worth, and what it gains over the prices that would be charged without it.

import { FORECAST, assuming } from "./assumptions.js";
import { card, figure, h, hint } from "./dom.js";
import { errorOf, exact, percent, plural, rounded } from "./format.js";
import { wordsFor } from "./words.js";

const TODAY = { name: "today’s prices", meaning: "" };
const FIXED = {
  name: "fixed prices",
  meaning: "Fixed prices are the best found that never change in a sale.",
};
const GREEDY = { name: "a simple rule", meaning: "That rule always tries the most promising thing next." };
const single = ({ price }, currency) => ({
  name: "one price for all",
  meaning: `The best one price found is ${exact(price, currency)}.`,
});

const noise = (ours, rival) => 2 * Math.hypot(ours.std_error, rival.std_error) + 1e-9 * rival.mean;

function gain(ours, rival, { name, meaning }, currency) {
  const [difference, label] = [ours.mean - rival.mean, `Against ${name}`];
  if (Math.abs(difference) <= noise(ours, rival)) {
    const [value, sentence] =
      Math.abs(difference) <= 1e-9 * rival.mean
        ? ["No gain", "Both earn the same."]
        : ["No clear gain", "The difference is within the error of the figures."];
    return figure(label, value, `${sentence} ${meaning}`);
  }
  const [sign, word] = difference > 0 ? ["+", "more"] : ["−", "less"];
  const amount = rounded(Math.abs(difference), currency);
  const verdict = difference < 0 ? "This design gains nothing. " : "";
  return figure(
    label,
    sign + (rival.mean > 0 ? percent(Math.abs(difference) / rival.mean) : amount),
    `${verdict}That is ${amount} ${word} than ${rounded(rival.mean)}, on average. ${meaning}`,
  );
}

/** One price is worth showing only where customers differ enough for prices to. */
function singlePriceOf({ demands, benchmarks: { single_price: one, fixed_prices: fixed } }) {
  const differs = demands?.length > 0 || (one && fixed && fixed.mean - one.mean > noise(fixed, one));
  return differs && one?.price != null ? one : null;
}

function statedFigures(mechanism) {
  const { kind, currency, expected_value: expected, benchmarks } = mechanism;
  const [priced, words, one] = [kind === "pricing", wordsFor(mechanism), singlePriceOf(mechanism)];
  const [rival, about] = benchmarks.baseline
    ? [benchmarks.baseline, TODAY]
    : priced
      ? [benchmarks.fixed_prices, FIXED]
      : [benchmarks.greedy, GREEDY];
  const precision =
    expected.runs === null
      ? "It is computed exactly."
      : `It comes from ${plural(expected.runs, "simulated run")}, give or take ${errorOf(expected)}.`;
  return [
    figure(
      priced ? `Expected ${words.revenue}` : "Expected value",
      rounded(expected.mean, currency),
      `The average ${priced ? words.earns : "a session reaches"}. ${precision}`,
    ),
    rival && gain(expected, rival, about, currency),
    one && gain(expected, one, single(one, currency), currency),
  ];
}

function forecastFigures({ forecast: { mean, low, high, fixed_prices: fixed, baseline }, currency, side }) {
  // Both are simulated on the same curves, to about half a per cent.
  const estimate = (value) => ({ mean: value, std_error: 0.002 * value });
  return [
    figure("Forecast", rounded(mean, currency), `The average ${wordsFor({ side }).earns}.`),
    gain(estimate(mean), estimate(baseline ?? fixed), baseline == null ? FIXED : TODAY, currency),
    figure(
      "Likely range",
      `${rounded(low)} to ${rounded(high, currency)}`,
      "Four times in five, that average lies here. More data narrows it. One sale varies more.",
    ),
  ];
}

export function worth(mechanism) {
  const list = (figures) => h("dl", { class: "figures" }, figures);
  return mechanism.forecast
    ? assuming(FORECAST, list(forecastFigures(mechanism)))
    : list(statedFigures(mechanism));
}

/** One price has no forecast, so with `learn` it stands apart, against the design on the same cautious demand. */
export function cautiousSinglePrice(mechanism) {
  const { forecast, expected_value: expected, currency } = mechanism;
  const one = forecast && singlePriceOf(mechanism);
  return (
    one &&
    card(
      "Would one price for all do as well?",
      h("dl", {}, gain(expected, one, single(one, currency), currency)),
      hint(
        "Both sides of this comparison suppose that somewhat fewer accept than your data suggests, ",
        "so do not set its amounts against the forecast.",
      ),
    )
  );
}
