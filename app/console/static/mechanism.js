// One mechanism: its design under way, its failure, or its results.

import { ApiError, get, mechanismPath, remove } from "./api.js";
import { pricePlots } from "./arrivals.js";
import { CAUTIOUS, assuming } from "./assumptions.js";
import { button, card, fill, h, heading, hint } from "./dom.js";
import { editor, setDraft, storedProblem } from "./editor.js";
import { evidencePlots } from "./evidence.js";
import { action, alertArea, errorBox, later } from "./feedback.js";
import { plural, when } from "./format.js";
import { deleteMechanism, sessionList } from "./lists.js";
import { capacityPlot, segmentPlots, spreadPlot } from "./plots.js";
import { comparison, headline } from "./results.js";
import { sessionStarter } from "./session-start.js";
import { wordsFor } from "./words.js";

const POLL_MS = 300;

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
  const prices = [
    mechanism.arrivals && card("Price over time", later(pricePlots(mechanism))),
    hasSold && card("Answers against the model", later(evidencePlots(mechanism))),
    kind === "pricing" &&
      card(`${wordsFor(mechanism).Demand} and offered prices`, later(segmentPlots(mechanism))),
  ];
  const simulated = h(
    "div",
    { class: "pair" },
    card(
      kind === "pricing" ? `Spread of ${wordsFor(mechanism).revenue}` : "Spread of value",
      later(spreadPlot(mechanism)),
    ),
    card("What one more unit is worth", later(capacityPlot(mechanism))),
  );
  return [
    heading(
      titleOf(mechanism),
      `A ${mechanism.side === "buy" ? "buying" : kind} mechanism${manner(mechanism)}, designed ${when(mechanism.created_at)}`,
      start,
      h("a", { class: "button", href: `#/mechanisms/${id}/problem` }, "Edit a copy"),
      button("Delete", discard),
    ),
    area,
    headline(mechanism),
    mechanism.forecast
      ? [limits, assuming(CAUTIOUS, prices, comparison(mechanism), simulated)]
      : [comparison(mechanism), limits, prices, simulated],
    card("Sessions", sessionList(mechanism)),
  ];
}
