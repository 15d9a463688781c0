// Experiments: the list, a new one, and what one has found.

import { experimentPath, get, getExactly, post, remove } from "./api.js";
import { bandPlot } from "./band-plot.js";
import { badge, button, card, cells, field, figure, fill, form, go, h, heading, hint, row } from "./dom.js";
import { action, alertArea, ask, errorBox } from "./feedback.js";
import { exact, percent, plural, rounded, when } from "./format.js";
import { keepCurrent, update } from "./live.js";
import { pagedTable } from "./pager.js";

const [PAGE, REFRESH_MS] = [20, 5000];
const ARMS = { policy: "New prices", baseline: "Today’s prices" };

const countedIn = ({ arms }) => arms.policy.counted + arms.baseline.counted;

function verdictOf(experiment) {
  const { verdict, uplift, currency, side, sessions_needed: needed } = experiment;
  if (!uplift)
    return `It is too early to tell, with ${plural(countedIn(experiment), "sale")} counted so far.`;
  const [verb, money] = [side === "buy" ? "save" : "earn", (amount) => rounded(Math.abs(amount), currency)];
  const { mean, low, high } = uplift;
  if (verdict === "better")
    return `The new prices are better: they ${verb} about ${money(mean)} more a sale than today’s, and very likely between ${money(low)} and ${money(high)} more.`;
  if (verdict === "worse")
    return `The new prices are worse: they ${verb} about ${money(mean)} less a sale than today’s, and very likely between ${money(high)} and ${money(low)} less.`;
  const more = needed ? `, and about ${plural(needed, "more sale")} should settle it` : "";
  return `It is too early to tell: the new prices may ${verb} anything from ${money(low)} less to ${money(high)} more a sale than today’s${more}.`;
}

function intervalPlot(points, { currency }) {
  if (points.length < 2) return hint("The plot begins once enough sales have ended at both kinds of price.");
  const [first, last] = [points[0], points.at(-1)];
  const span = ({ low, high, counted }) =>
    `${rounded(low)} to ${rounded(high)} after ${plural(counted, "sale")}`;
  const summary = `The range for the gain was ${span(first)}, and is ${span(last)}.`;
  // The first ranges can be so wide that they would flatten the rest.
  const reach = 3 * (last.high - last.low);
  const least = Math.min(0, Math.max(last.low - reach, Math.min(...points.map(({ low }) => low))));
  const most = Math.max(0, Math.min(last.high + reach, Math.max(...points.map(({ high }) => high))));
  const within = (value) => Math.min(most, Math.max(least, value));
  const settings = {
    title: `Gain a sale over today’s prices${currency ? ` (${currency})` : ""}`,
    description: summary,
    xLabel: "Sales counted",
    xRange: [first.counted, last.counted],
    yLeast: least - 0.05 * (most - least),
    yMost: most + 0.05 * (most - least),
  };
  const path = points.map(({ counted, mean, low, high }) => ({
    at: counted,
    value: within(mean),
    low: within(low),
    high: within(high),
    reference: 0,
  }));
  const names = { value: "Best estimate", reference: "No gain", range: "95% range" };
  return [
    hint(`${summary} There is a verdict once it no longer includes zero. You may look as often as you like.`),
    bandPlot(settings, path, names),
  ];
}

function armFigures({ arms, currency, expected_uplift: expected }) {
  const average = ([key, label]) => {
    const { mean_value: mean, counted, sessions } = arms[key];
    const note = `The average sale, after costs. ${exact(counted)} of ${exact(sessions)} have ended and count.`;
    return figure(label, mean === null ? "None yet" : rounded(mean, currency), note);
  };
  return [
    Object.entries(ARMS).map(average),
    expected !== null &&
      figure("Expected gain", rounded(expected, currency), "The gain for each sale that the designs forecast."),
  ];
}

export async function experimentPage(id, { signal }) {
  const [path, area, trouble] = [experimentPath(id), alertArea(), alertArea()];
  const [verdict, holdUp] = [h("p", { class: "verdict", role: "status" }), h("div")];
  const [figures, plot] = [h("dl", { class: "figures" }), h("div")];
  let experiment;
  const sales = pagedTable("Sales in this experiment", ["Started", "Sold at", "Status", "After costs"], {
    path: "v1/sessions",
    query: { experiment: id },
    size: 10,
    read: getExactly,
    item: (sale) =>
      cells(
        h("a", { href: `#/sessions/${sale.id}` }, when(sale.created_at)),
        ARMS[sale.arm],
        badge(sale.status),
        exact(sale.value),
      ),
    empty: [
      "No sale has joined yet. Open ",
      h("a", { href: "#/mechanisms" }, "a design"),
      " that has today’s prices, and choose this experiment when you start a session.",
    ],
  });
  async function refresh() {
    const [latest, history] = await Promise.all([
      get(path),
      get(`${path}/history?limit=1000`),
      sales.refresh(),
    ]);
    experiment = latest;
    update(verdict, verdictOf(experiment));
    const waiting = h("a", { href: `#/sessions/${experiment.held_up_by}` }, "a sale that is still running");
    update(
      holdUp,
      experiment.held_up_by && hint("Sales count in the order they began, so some wait for ", waiting, "."),
    );
    update(figures, armFigures(experiment));
    update(plot, intervalPlot(history.data, experiment));
    fill(trouble);
  }
  const discard = action(area, async () => {
    const warning = h("p", {}, "Its figures will be gone for good. Its sales stay.");
    if (!(await ask("Delete this experiment?", "Delete experiment", warning))) return;
    await remove(path);
    location.replace("#/experiments");
  });
  await refresh();
  keepCurrent(signal, REFRESH_MS, () => refresh().catch((error) => update(trouble, errorBox(error))));
  const about = `${percent(experiment.holdout)} of its sales, drawn by lot, keep today’s prices. The others get the design’s new prices.`;
  return [
    heading(experiment.name || "Experiment", about, button("Delete", discard)),
    area,
    trouble,
    h("section", { class: "card finding", "aria-label": "Verdict" }, verdict, holdUp),
    figures,
    card("The gain, as sales are counted", plot),
    card("Sales", sales.nodes),
  ];
}

function newExperiment() {
  const area = alertArea();
  const name = h("input", { required: true, maxlength: 200 });
  const share = h("input", { type: "number", min: 5, max: 95, step: "any", value: 50, required: true });
  const create = action(area, async () => {
    const { id } = await post("v1/experiments", { name: name.value, holdout: share.valueAsNumber / 100 });
    go(`experiments/${id}`);
  });
  return card(
    "A new experiment",
    form(
      create,
      h("div", { class: "fields" }, field("Name", name), field("Sales at today’s prices (%)", share)),
      hint("Half and half gives a verdict soonest."),
      row(h("button", { class: "primary" }, "Create experiment")),
      area,
    ),
  );
}

export async function experimentsPage() {
  const list = pagedTable("Experiments", ["Name", "Verdict", "Gain a sale"], {
    path: "v1/experiments",
    size: PAGE,
    item: (each) =>
      cells(
        [
          h("a", { href: `#/experiments/${each.id}` }, each.name || each.id),
          hint(`${plural(countedIn(each), "sale")} counted`),
        ],
        badge(each.verdict),
        each.uplift
          ? [
              rounded(each.uplift.mean, each.currency),
              hint(`${rounded(each.uplift.low)} to ${rounded(each.uplift.high)}`),
            ]
          : "Too early",
      ),
    empty: "There is no experiment yet.",
  });
  await list.refresh();
  const about =
    "An experiment runs some sales at today’s prices, drawn by lot, to measure what new prices gain.";
  return [heading("Experiments", about), h("div", { class: "card" }, list.nodes), newExperiment()];
}
