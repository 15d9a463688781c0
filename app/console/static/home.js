// Home: the running sales, those with warnings first.

import { get, getExactly } from "./api.js";
import { bar } from "./chart.js";
import { badge, card, field, fill, form, h, heading, hint, options, row } from "./dom.js";
import { errorBox } from "./feedback.js";
import { exact, plural, rounded, sessionValue, timeLeft, when } from "./format.js";
import { keepCurrent, update } from "./live.js";
import { pager } from "./pager.js";

const [PAGE, REFRESH_MS, TYPING_MS, MOST_LABELS] = [20, 4000, 250, 4];
const STATUSES = [
  ["active", "Running"],
  ["completed", "Completed"],
  ["cancelled", "Cancelled"],
];
const asked = { search: "", status: "active" }; // outlives the page, so that Back finds the same list

const newDesign = (label) => h("a", { class: "button primary", href: "#/new" }, label);

const measure = (label, value, note, share) =>
  h(
    "div",
    {},
    h("dt", {}, label),
    h("dd", {}, h("strong", {}, value), share !== undefined && bar(Math.min(1, share), "ours"), hint(note)),
  );

function stockLeft({ stock, side }) {
  const label = side === "buy" ? "Still to buy" : "Stock left";
  if (!stock) return measure(label, "Not counted");
  const held = Number(stock.held) > 0 && `${stock.name ? ", " : ""}${exact(stock.held)} held for open offers`;
  const unsold = stock.capacity - stock.sold;
  return measure(
    label,
    `${exact(unsold)} of ${exact(stock.capacity)}`,
    [stock.name, held],
    unsold / stock.capacity,
  );
}

function earned(sale) {
  const { session, planned, currency, kind, side } = sale;
  const label = kind !== "pricing" ? "Value" : side === "buy" ? "Savings" : "After costs";
  const value = sessionValue(session.value, sale);
  if (!(Number(planned) > 0)) return measure(label, value);
  return measure(label, value, `of ${rounded(Number(planned), currency)} planned`, session.value / planned);
}

function time({ session: { status, closes_at: closes, created_at: began, round }, rounds }) {
  if (status !== "active") return measure("Started", when(began));
  const note = rounds > 1 && `Round ${round} of up to ${rounds}`;
  if (!closes) return measure("Time left", "No closing time", note);
  const share = (new Date(closes) - Date.now()) / (new Date(closes) - new Date(began));
  return measure("Time left", timeLeft(closes), note, Number(share.toFixed(2)));
}

function saleItem(sale) {
  const { id, metadata, warnings, arm, created_at: began } = sale.session;
  const labels = Object.entries(metadata)
    .filter(([, value]) => typeof value === "string")
    .slice(0, MOST_LABELS)
    .map(([key, value]) => `${key.slice(0, 40)}: ${value.slice(0, 80)}`);
  return h(
    "li",
    { class: warnings.length ? "card sale warned" : "card sale" },
    h(
      "div",
      {},
      h("h2", {}, h("a", { href: `#/sessions/${id}` }, sale.name || "Unnamed sale")),
      hint(labels.join(" · ") || `Started ${when(began)}`),
      arm && badge(arm === "baseline" ? "experiment: today’s prices" : "experiment: new prices"),
    ),
    h("dl", {}, stockLeft(sale), earned(sale), time(sale)),
    warnings.map((text) => h("p", { class: "warning" }, h("strong", {}, "Warning: "), text)),
  );
}

const welcome = () => [
  heading("Nothing is on sale yet"),
  card(
    "Design your first sale",
    h(
      "p",
      {},
      "Bring a log of past offers, or pick an example. You get a price for each customer and what those " +
        "prices should earn. Once you start a sale, this page follows its stock, revenue and time.",
    ),
    row(newDesign("Design a sale"), h("a", { class: "button", href: "#/mechanisms" }, "Earlier designs")),
  ),
];

export async function homePage(_, { signal, reload }) {
  const hasSessions = async () => (await get("v1/sessions?limit=1")).data.length > 0;
  if (!(await hasSessions())) {
    keepCurrent(signal, REFRESH_MS, async () => {
      const isIdle = !document.activeElement.matches("a, button, input");
      if (isIdle && (await hasSessions().catch(() => false)) && !signal.aborted) reload();
    });
    return welcome();
  }
  const [list, area] = [h("ul", { class: "sales", "aria-label": "Sales" }), h("div", { role: "alert" })];
  const count = h("p", { class: "hint", role: "status" });
  function tell({ total, warned }) {
    const which = STATUSES.find(([status]) => status === asked.status)[1].toLowerCase();
    const found = `${plural(Number(total), `${which} sale`)}${asked.search.trim() ? " found" : ""}`;
    update(count, Number(warned) ? `${found}, ${exact(warned)} with warnings.` : `${found}.`);
  }
  const pages = pager({
    path: "v1/overview",
    query: asked,
    size: PAGE,
    into: list,
    item: saleItem,
    read: getExactly,
    onpage: tell,
  });
  const refresh = (load = pages.refresh) =>
    load().then(
      () => fill(area),
      (error) => update(area, errorBox(error)),
    );

  let typing;
  function find() {
    clearTimeout(typing);
    Object.assign(asked, { search: search.value, status: status.value });
    refresh(pages.restart);
  }
  const oninput = () => {
    clearTimeout(typing);
    typing = setTimeout(find, TYPING_MS);
  };
  const search = h("input", { type: "search", maxlength: 200, value: asked.search, oninput });
  const status = Object.assign(h("select", { onchange: find }, options(STATUSES)), { value: asked.status });
  const fields = [field("Search by name or metadata", search), field("Show", status)];

  await pages.refresh();
  keepCurrent(signal, REFRESH_MS, refresh);
  return [
    heading(
      "Sales",
      "Those with warnings come first. The list keeps itself current.",
      newDesign("Design a sale"),
    ),
    form(find, h("div", { class: "finder", role: "search" }, fields)),
    count,
    area,
    list,
    pages.footer,
  ];
}
