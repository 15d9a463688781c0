// What to do: the prices that a sale opens with.

import { download, get, mechanismPath } from "./api.js";
import { button, cells, fill, h, hint, row, table } from "./dom.js";
import { action, alertArea } from "./feedback.js";
import { exact, plural, rounded } from "./format.js";
import { pager } from "./pager.js";
import { wordsFor } from "./words.js";

function instruction({ first_offers: offers, lowest, highest }, { arrivals, rounds, currency, side }) {
  if (!offers)
    return arrivals ? "Quote nobody at first." : "Make no offer: no allowed price earns anything here.";
  const range =
    lowest === highest ? exact(lowest, currency) : `${exact(lowest)} to ${exact(highest, currency)}`;
  if (arrivals) return `Quote visitors ${range} at first. Prices then follow the stock and the time left.`;
  const opening = `Ask ${plural(offers, wordsFor({ side }).buyer)}`;
  return rounds === 1
    ? `${opening} at once, at ${range}.`
    : `${opening} first, at ${range}. Later offers depend on the answers.`;
}

export async function priceList(mechanism) {
  const { id, arrivals, rounds, benchmarks } = mechanism;
  const [path, body, area] = [`${mechanismPath(id)}/price-list`, h("tbody"), alertArea()];
  const [lead, extent, hasLater] = [h("p", { class: "lead" }), hint(), !arrivals && rounds !== 1];

  async function read(address) {
    const page = await get(address);
    fill(lead, instruction(page, mechanism));
    fill(extent, `The download has ${page.total > 1 ? "all " : ""}${plural(page.total, "row")}.`);
    return page;
  }

  function line({ agent, count, quantity, first_price: first, later_price: later, baseline }) {
    const about = [
      count > 1 && plural(count, wordsFor(mechanism).buyer),
      quantity > 1 && `${plural(quantity, "unit")} each, priced by the unit`,
    ].filter(Boolean);
    const waits = hasLater ? "Not yet" : "No offer";
    return cells(
      [h("div", { class: "name" }, agent), about.length > 0 && hint(about.join(", "))],
      first === null ? waits : h("b", {}, exact(first)),
      ...(hasLater ? [later === null ? "–" : `about ${rounded(later)}`] : []),
      ...(benchmarks.baseline ? [baseline === null ? "No margin" : exact(baseline)] : []),
    );
  }

  const pages = pager({ path, size: 10, into: body, item: line, read });
  await pages.refresh();
  const columns = [
    arrivals ? "Segment" : wordsFor(mechanism).Buyer,
    "First price",
    hasLater && "Pays later",
    benchmarks.baseline && "Today’s price",
  ];
  const save = action(area, () => download(path, "prices.csv"));
  const list = table("Price list", columns.filter(Boolean), body);
  Object.assign(list, { tabIndex: 0, role: "group", ariaLabel: "Prices" }); // so that keys can scroll it
  return [
    lead,
    list,
    hasLater && hint("“Pays later” is the average paid in simulated sales. A session gives each real price."),
    pages.footer,
    h("div", { class: "download" }, row(button("Download the price list", save), extent)),
    area,
  ];
}
