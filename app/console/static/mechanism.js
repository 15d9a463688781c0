// One mechanism: its design under way, its failure, or its results.

import { ApiError, get, mechanismPath, remove } from "./api.js";
import { pricePlots } from "./arrivals.js";
import { CAUTIOUS, assuming } from "./assumptions.js";
import { demandCurves } from "./demand-curves.js";
import { button, card, fill, h, heading, hint } from "./dom.js";
import { editor, setDraft, storedProblem } from "./editor.js";
import { evidencePlots } from "./evidence.js";
import { action, alertArea, errorBox, later, warningList } from "./feedback.js";
import { plural, when } from "./format.js";
import { deleteMechanism, sessionList } from "./lists.js";
import { capacityPlot, spreadPlot } from "./plots.js";
import { priceList } from "./price-list.js";
import { assurances, comparison } from "./results.js";
import { sessionStarter } from "./session-start.js";
import { wordsFor } from "./words.js";
import { cautiousSinglePrice, worth } from "./worth.js";

const POLL_MS = 300;
const DOUBT = /cannot tell what another price|no clear effect of the price/;
const SUBJECTS = {
  pricing: "Prices for a sale",
  buying: "Prices for a purchase",
  probing: "A plan of what to try next",
  matching: "A plan of which pairs to try",
};

const titleOf = (mechanism) => mechanism.name || "Unnamed problem";

const manner = ({ rounds, hold }) =>
  rounds ? ` in ${plural(rounds, "round")}, ${hold ? "with stock held" : "first come, first served"}` : "";

export async function mechanismPage(id, visit) {
  const mechanism = await get(mechanismPath(id));
  return { designing, failed, ready }[mechanism.status](mechanism, visit);
}

function designing(mechanism, { signal, reload }) {
  const path = mechanismPath(mechanism.id);
  const [bar, stage, area] = [
    h("progress", { "aria-label": "Design progress" }),
    h("p", { role: "status" }),
    alertArea(),
  ];
  const trouble = alertArea();
  let cancelling = false;

  function showProgress(progress) {
    bar.value = progress.share;
    if (stage.textContent !== progress.stage) fill(stage, progress.stage);
  }

  async function poll() {
    if (signal.aborted) return;
    try {
      const now = await get(path);
      if (now.status !== "designing" && !signal.aborted && !cancelling) return reload();
      if (now.progress) showProgress(now.progress);
      fill(trouble);
    } catch (error) {
      if (!cancelling) fill(trouble, errorBox(error));
      if (error.status < 500) return;
    }
    setTimeout(poll, POLL_MS);
  }

  const cancel = action(area, async () => {
    cancelling = true;
    try {
      const text = await storedProblem(mechanism.id).catch(() => null);
      await remove(path);
      if (text) setDraft(text);
      location.replace(text ? "#/problem" : "#/mechanisms");
    } finally {
      cancelling = false;
    }
  });
  showProgress(mechanism.progress);
  setTimeout(poll, POLL_MS);
  return [
    heading(titleOf(mechanism), null, button("Cancel design", cancel)),
    card(
      "Designing",
      bar,
      stage,
      hint("The design goes on if you leave this page. You will find it under Mechanisms."),
      trouble,
      area,
    ),
  ];
}

async function failed(mechanism) {
  const { error } = mechanism;
  const text = await storedProblem(mechanism.id).catch(() => null);
  if (text === null) return [heading("The design failed"), errorBox(new ApiError(error))];
  return editor(text, error.errors ?? [], "The design failed", error.detail);
}

async function ready(mechanism) {
  const { id, kind } = mechanism;
  const hasSold = kind === "pricing" && (await get(`${mechanismPath(id)}/sessions?limit=1`)).data.length > 0;
  const area = alertArea();
  const { start, limits } = sessionStarter(mechanism, area);
  const discard = action(
    area,
    async () => (await deleteMechanism(mechanism)) && location.replace("#/mechanisms"),
  );
  const priced = kind === "pricing";
  const { doubts, method, others } = sortedNotes(mechanism);
  return [
    heading(
      titleOf(mechanism),
      `${SUBJECTS[mechanism.side === "buy" ? "buying" : kind]}${manner(mechanism)}, designed ${when(mechanism.created_at)}`,
      start,
      h("a", { class: "button", href: `#/mechanisms/${id}/problem` }, "Edit a copy"),
      button("Delete", discard),
    ),
    area,
    doubts.length > 0 &&
      h(
        "section",
        { class: "card doubts" },
        h("h2", {}, "Do not trust these prices yet"),
        warningList("Doubts", doubts),
      ),
    worth(mechanism),
    priced && card("The price list", later(priceList(mechanism))),
    mechanism.arrivals && card("Price over time", later(pricePlots(mechanism))),
    others.length > 0 && h("div", { class: "notes" }, warningList("Notes", others.map(inFormWords))),
    cautiousSinglePrice(mechanism),
    limits,
    card("Sessions", sessionList(mechanism)),
    hasSold && card("Answers against the model", later(evidencePlots(mechanism))),
    folded("Proof and method", () => proof(mechanism, method)),
  ];
}

const inFormWords = (note) =>
  note.replace(/prices\.(max|min)(?= keeps offers within the data\.$)/, (_, end) =>
    end === "max" ? "setting a highest price" : "setting a lowest price",
  );

/** Notes that a log says little of the price, notes on the method, and the rest. */
function sortedNotes({ notes = [] }) {
  const doubts = notes.filter((note) => DOUBT.test(note));
  const method = notes.filter((note) => note.startsWith("Only the forecast allows"));
  return { doubts, method, others: notes.filter((note) => ![...doubts, ...method].includes(note)) };
}

/** Its content costs the server simulations, so it is made only when first opened. */
function folded(title, content) {
  const node = h("details", { class: "fold" }, h("summary", {}, title));
  node.addEventListener("toggle", () => node.append(h("div", {}, content())), { once: true });
  return node;
}

function proof(mechanism, notes) {
  const [priced, words] = [mechanism.kind === "pricing", wordsFor(mechanism)];
  const parts = [
    assurances(mechanism),
    comparison(mechanism),
    priced && card(`${words.Demand} and offered prices`, later(demandCurves(mechanism))),
    h(
      "div",
      { class: "pair" },
      card(priced ? `Spread of ${words.revenue}` : "Spread of value", later(spreadPlot(mechanism))),
      card("What one more unit is worth", later(capacityPlot(mechanism))),
    ),
    notes.map((note) => hint(`For readers of the API: ${note}`)),
  ];
  return mechanism.forecast ? assuming(CAUTIOUS, parts) : parts;
}
