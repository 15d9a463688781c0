// A sale beside its plan: what it has taken so far, and what it now expects.

import { get } from "./api.js";
import { bandPlot } from "./band-plot.js";
import { button, card, figure, fill, h, hint, row } from "./dom.js";
import { action, alertArea } from "./feedback.js";
import { exact, plural, rounded } from "./format.js";
import { update } from "./live.js";
import { wordsFor } from "./words.js";

function takingsPlot(points, { currency, side }) {
  if (!points.length) return hint("The plot begins with the first answer.");
  const { offers, units, amount, low, high } = points.at(-1);
  const [noun, verb] = side === "buy" ? ["Spend", "bought"] : ["Revenue", "sold"];
  const margin = 1e-9 * high;
  const place = amount < low - margin ? "below" : amount > high + margin ? "above" : "within";
  const summary =
    `After ${plural(offers, "offer")}: ${plural(units, "unit")} ${verb} for ${rounded(amount, currency)}, ` +
    `${place} the plan’s range of ${rounded(low)} to ${rounded(high)} for those offers.`;
  const settings = {
    title: `${noun} so far${currency ? ` (${currency})` : ""}`,
    description: summary,
    xLabel: "Offers that have ended",
    xRange: [0, offers],
    yMost: 1.08 * Math.max(amount, ...points.map((point) => point.high)),
  };
  const path = points.map((each) => ({
    ...each,
    at: each.offers,
    value: each.amount,
    reference: each.expected,
  }));
  const names = { value: "This sale", reference: "The plan", range: "The plan’s range: about 4 sales in 5" };
  return [
    hint(summary),
    bandPlot(settings, [{ at: 0, value: 0, reference: 0, low: 0, high: 0 }, ...path], names),
  ];
}

export function takingsCard(path, mechanism) {
  const slot = h("div");
  let [reading, isStale] = [false, false];
  /** One request at a time, however fast the answers come. */
  async function refresh() {
    isStale = true;
    if (reading) return;
    reading = true;
    try {
      while (isStale) {
        isStale = false;
        update(slot, takingsPlot((await get(`${path}/takings`)).data, mechanism));
      }
    } finally {
      reading = false;
    }
  }
  return { node: card("Sales against the plan", slot), refresh };
}

function outlookFigures({ total, demand, traffic, assumes }, mechanism, arm) {
  const { currency, forecast, benchmarks, expected_value: stated } = mechanism;
  const plan = arm === "baseline" ? (forecast?.baseline ?? benchmarks?.baseline) : (forecast ?? stated);
  const compared = (label, { seen, expected }) =>
    figure(label, exact(seen), `The plan expected ${rounded(expected)} by now.`);
  const range = `Four times in five, ${rounded(total.low)} to ${rounded(total.high)}.`;
  const unit = mechanism.kind === "pricing" ? `${wordsFor(mechanism).net}, for` : "For";
  return [
    h(
      "dl",
      { class: "outlook" },
      figure("Expected at the end", rounded(total.mean, currency), range),
      plan && figure("Planned at the start", rounded(plan.mean ?? plan, currency), `${unit} the whole sale.`),
      demand && compared("Acceptances", demand),
      traffic && compared("Visitors", traffic),
    ),
    hint(`It assumes ${assumes[0].toLowerCase()}${assumes.slice(1)}`),
  ];
}

/** An outlook keeps a solver busy for a second, so it is worked out once, and again on request. */
export function outlookCard(path, mechanism, arm) {
  const [slot, area, age] = [
    h("div", {}, hint("Working it out…")),
    alertArea(),
    h("span", { class: "hint" }),
  ];
  let [latest, basis] = [null, null];
  const mark = () => fill(age, basis !== latest && "The sale has moved since this was worked out.");
  const load = action(area, async () => {
    const asked = latest;
    const outlook = await get(`${path}/outlook`).finally(() => basis ?? fill(slot));
    fill(slot, outlookFigures(outlook, mechanism, arm));
    basis = asked;
    mark();
  });
  const node = card("Outlook", slot, area, row(button("Update the outlook", load), age));
  function show(session) {
    latest = JSON.stringify(session);
    node.hidden = session.status !== "active";
    if (basis) mark();
    else if (!node.hidden) load();
  }
  return { node, show };
}
