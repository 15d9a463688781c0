// The answers so far against the model, and designing again with them.

import { mechanismPath, request } from "./api.js";
import { chart } from "./chart.js";
import { button, go, h, hint, row, svg } from "./dom.js";
import { action, alertArea } from "./feedback.js";
import { exact, percent, plural, rounded } from "./format.js";
import { pager } from "./pager.js";

function answersPlot({ name, offered, accepted, expected, agrees, prices }, currency) {
  if (!offered) return h("section", {}, h("h3", {}, name), hint("No answers yet."));
  const most = Math.max(...prices.map((each) => each.offered));
  const settings = {
    title: "The share who accepted",
    description: `The answers of ${name} by price, beside the model`,
    xLabel: currency ? `Price (${currency})` : "Price",
    xRange: [0.9 * prices[0].price, 1.1 * prices.at(-1).price || 1],
    yMost: 1,
    yFormat: percent,
  };
  const plot = chart(settings, (x, y) =>
    prices.map(({ price, offered: count, accepted: yes, acceptance }) => [
      svg("line", { class: "mean", x1: x(price), x2: x(price), y1: y(acceptance), y2: y(yes / count) }),
      svg("line", {
        class: "line",
        x1: x(price) - 7,
        x2: x(price) + 7,
        y1: y(acceptance),
        y2: y(acceptance),
      }),
      svg(
        "circle",
        {
          class: "offered answers",
          cx: x(price),
          cy: y(yes / count),
          r: Math.max(2, 8 * Math.sqrt(count / most)),
        },
        svg(
          "title",
          {},
          `${exact(price, currency)}: ${yes} of ${count} accepted; the model says ${percent(acceptance)}`,
        ),
      ),
    ]),
  );
  const verdict = agrees
    ? hint("Chance can explain that.")
    : h("p", { class: "notice" }, "Chance cannot explain that gap.");
  const summary = hint(
    `${exact(accepted)} of ${plural(offered, "offer")} accepted, where ${rounded(expected)} were expected.`,
  );
  return h("section", {}, h("h3", {}, name), summary, verdict, plot);
}

export async function evidencePlots({ id, currency }) {
  const [list, area, path] = [h("div", { class: "pair" }), alertArea(), mechanismPath(id)];
  const pages = pager({
    path: `${path}/evidence`,
    size: 4,
    into: list,
    item: (each) => answersPlot(each, currency),
  });
  await pages.refresh();
  const succeed = action(area, async () => {
    const reply = await request(`${path}/successors`, {
      method: "POST",
      headers: { Prefer: "respond-async" },
    });
    go(`mechanisms/${(await reply.json()).id}`);
  });
  return [
    hint("A dot is the answers at one price, and a bar what the design expected there."),
    list,
    pages.footer,
    row(button("Design again with these answers", succeed)),
    area,
  ];
}
