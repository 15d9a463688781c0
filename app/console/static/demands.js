// Kept demands: their list, and the way from one to a sale.

import { ApiError, get, remove } from "./api.js";
import { chooseCustomers } from "./customers.js";
import { demandReport } from "./demand-report.js";
import { button, card, cells, h, heading, hint } from "./dom.js";
import { action, alertArea, ask, errorBox } from "./feedback.js";
import { plural, when } from "./format.js";
import { pagedTable } from "./pager.js";
import { saleForm } from "./sale-form.js";

const nameOf = ({ name }) => name || "Unnamed demand";
const demandLink = (demand) => h("a", { href: `#/demands/${demand.id}` }, nameOf(demand));

export async function keptDemands() {
  const list = pagedTable("Kept demands", ["Demand", "Fitted to", "Kept since"], {
    path: "v1/demands",
    size: 5,
    item: (each) =>
      cells(
        demandLink(each),
        each.report ? plural(each.report.rows, "offer") : each.status,
        when(each.created_at),
      ),
    empty: "None is kept yet. Fit a log of offers, and it appears here.",
  });
  await list.refresh();
  return list.nodes;
}

/** The report, and under it the form for a sale. */
export function demandSteps(demand, preset) {
  const { id, version, options, report } = demand;
  const model = {
    features: report.effects.filter(({ points }) => points.length).map(({ name }) => name),
    scale: options.scale,
    rows: report.rows,
  };
  const fitted = { distributions: { customers: { type: "stored", id, version } }, warnings: [], model };
  return [
    card(
      "What the log says",
      demandReport(demand),
      hint("It is kept as ", demandLink(demand), ", so later sales need no new fit."),
    ),
    saleForm(fitted, nameOf(demand), options.side ?? "sell", preset),
  ];
}

export async function demandPage(id, { reload }) {
  const [path, area] = [`v1/demands/${id}`, alertArea()];
  const demand = await get(path);
  const discard = action(area, async () => {
    const warning = h("p", {}, "Its rows are erased. Designs and sessions that use it go on.");
    if (!(await ask("Delete this demand?", "Delete", warning))) return;
    await remove(path);
    location.replace("#/new");
  });
  chooseCustomers(null);
  const content = {
    ready: () => demandSteps(demand),
    fitting: () => card("It is still being fitted", button("Look again", reload)),
    failed: () => errorBox(new ApiError(demand.error)),
  };
  return [
    heading(nameOf(demand), "A kept demand: a model of who accepts which price.", button("Delete", discard)),
    area,
    content[demand.status](),
  ];
}
