// A live sale: the open offers, the time left, the stock, the history and the allocation.

import { download, get, getExactly, mechanismPath, postExactly, remove, sessionPath } from "./api.js";
import { visitorCard } from "./arrivals.js";
import { curlCard } from "./curl.js";
import { button, card, figure, fill, h, heading, hint, row } from "./dom.js";
import { action, alertArea, ask, errorBox } from "./feedback.js";
import { exact, plural, sessionValue, timeLeft, when } from "./format.js";
import { keepCurrent } from "./live.js";
import { answersCard } from "./session-answers.js";
import { sessionLists } from "./session-lists.js";
import { outlookCard, takingsCard } from "./session-plan.js";
import { stockCard } from "./stock.js";
import { wordsFor } from "./words.js";

const TICK_MS = 1000;
const UNTIMED_TICK_MS = 4000; // only answers from elsewhere can change such a sale

/** An ended session outlives its mechanism; its first offer then tells the kind. */
async function mechanismOf(session) {
  try {
    return await get(mechanismPath(session.mechanism_id));
  } catch (error) {
    if (error.status !== 404) throw error;
    const {
      data: [first],
    } = await get(`${sessionPath(session.id)}/offers?limit=1`);
    const side = Number(session.spend) > 0 ? "buy" : "sell";
    return { name: "A deleted mechanism", side, kind: first?.element === undefined ? "pricing" : "probing" };
  }
}

function prompt({ offer, status, round, open_offers: count }, { currency, rounds, arrivals }) {
  if (status !== "active") {
    const why =
      status === "completed"
        ? "No further offer is possible or worth making."
        : "What was accepted stays accepted.";
    return [h("p", { class: "ask" }, `Session ${status}`), hint(why)];
  }
  if (rounds || arrivals || Number(count) !== 1) {
    const open = h("p", { class: "ask" }, `${plural(Number(count), "offer")} open`);
    const then = round < rounds ? "The next goes out" : "It is the last, so the sale ends";
    return [rounds && hint(`Round ${round}. ${then} when no offer is open.`), open];
  }
  const text =
    offer.price === undefined
      ? ["Try ", h("strong", {}, offer.element)]
      : [
          "Offer ",
          h("strong", {}, offer.agent),
          " a price of ",
          h("strong", { class: "price" }, exact(offer.price, currency)),
          offer.quantity > 1 && ` each, for ${exact(offer.quantity)} units`,
        ];
  return [
    hint(`Step ${offer.step}`, offer.price === undefined && ". Accept if it succeeds."),
    h("p", { class: "ask" }, text),
  ];
}

function deadlines({ status, offer, closes_at: closes }) {
  if (status !== "active") return [];
  const expiry =
    offer?.expires_at &&
    offer.expires_at !== closes &&
    `Step ${offer.step} expires in ${timeLeft(offer.expires_at)}. `;
  return [expiry, closes && `The sale closes in ${timeLeft(closes)}.`];
}

function warningCard(warnings) {
  const lines = warnings.map((text) => h("li", {}, text));
  return h(
    "section",
    { class: "card warnings" },
    h("h2", {}, "This session may fall short of its mechanism’s figures"),
    h("ul", { "aria-label": "Warnings" }, lines),
  );
}

export async function sessionPage(id, { signal }) {
  const path = sessionPath(id);
  let session = await getExactly(path);
  const mechanism = await mechanismOf(session);
  const [area, curl, totals] = [alertArea(), curlCard(), h("dl", { class: "totals" })];
  const question = h("div", { role: "status", tabindex: -1 });
  const clock = h("p", { class: "hint", role: "timer" });
  const warningArea = alertArea();
  let turns = 0; // a poll that began before an answer must not undo what the answer showed

  const send = action(area, async (_, route, body) => {
    try {
      await show(await postExactly(`${path}/${route}`, body));
    } catch (error) {
      if (error.status === 409) await show(await getExactly(path)); // someone else has answered
      throw error;
    }
  });
  const { open, history, allocation } = sessionLists(
    path,
    mechanism,
    send,
    () => session.status === "active",
  );
  const save = (label, route) =>
    row(
      button(
        `Download ${label} as CSV`,
        action(area, () => download(`${path}/${route}`, `${id} ${label}.csv`)),
        { class: "quiet" },
      ),
    );
  const [stock, openCard] = [
    stockCard(path, mechanism, show),
    card("Open offers", open.nodes, save("open offers", "offers?open=true")),
  ];
  const takings = mechanism.kind === "pricing" && takingsCard(path, mechanism);
  const [outlook, file] = [outlookCard(path, mechanism, session.arm), answersCard(path, show)];

  const visitor =
    mechanism.arrivals &&
    (await visitorCard(path, session, mechanism, async () => show(await getExactly(path))));

  async function show(latest, { isPolled = false } = {}) {
    const ends = session.status === "active" && latest.status !== "active";
    const wasInUse = [answers, openCard].some((part) => part.contains(document.activeElement));
    [session, turns] = [latest, turns + 1];
    fill(question, prompt(session, mechanism));
    fill(clock, deadlines(session));
    const warnings = session.warnings?.length > 0 ? warningCard(session.warnings) : null;
    // A screen reader reads an alert out whenever it is filled.
    if (warningArea.textContent !== (warnings?.textContent ?? "")) fill(warningArea, warnings);
    const value = sessionValue(session.value, mechanism);
    const [label, total] = mechanism.side === "buy" ? ["Spend", session.spend] : ["Revenue", session.revenue];
    const money = mechanism.kind === "pricing" && figure(label, exact(total, mechanism.currency));
    fill(totals, money, figure(money ? wordsFor(mechanism).net : "Value", value));
    curl.show(session);
    const [isActive, isSingle] = [
      session.status === "active",
      !mechanism.rounds && !mechanism.arrivals && session.open_offers === "1",
    ];
    [answers.hidden, erase.hidden, openCard.hidden] = [!isActive, isActive, !isActive || isSingle];
    ending.hidden = !mechanism.rounds;
    file.show(!openCard.hidden);
    outlook.show(session);
    if (visitor) visitor.hidden = !isActive;
    for (const each of single) each.hidden = !isSingle;
    if (ends && (!isPolled || wasInUse)) question.focus();
    // The next answer need not wait for the tables.
    const lists = [history, allocation, stock, takings, !openCard.hidden && open].filter(Boolean);
    Promise.all(lists.map((list) => list.refresh())).catch((error) => fill(area, errorBox(error)));
  }

  /** Time passes and back ends answer while nobody clicks. */
  async function tick() {
    if (session.status !== "active") return;
    const before = turns;
    const latest = await getExactly(path).catch(() => session);
    if (before === turns && JSON.stringify(latest) !== JSON.stringify(session))
      await show(latest, { isPolled: true });
    fill(clock, deadlines(session));
  }

  // Neither a double click nor a held key may answer the next offer too.
  const answer = (outcome) => (event) =>
    event.detail !== 2 && send(event, "responses", { step: Number(session.offer.step), outcome });
  const holdOff = (event) => event.repeat && event.key === "Enter" && event.preventDefault();
  async function cancel() {
    const warning = h("p", {}, "Any open offer is withdrawn. What was accepted stays accepted.");
    if (await ask("Cancel this session?", "Cancel session", warning)) send(null, "cancel");
  }
  async function endRound() {
    const { round, open_offers: count } = session;
    const effect = `${plural(Number(count), "open offer")} will expire, which counts as a refusal. Then any next round goes out.`;
    if (await ask(`End round ${round}?`, "End round", h("p", {}, effect)))
      send(null, "expirations", { round: Number(round) });
  }
  const ending = button("End this round", endRound);
  const single = [
    button("Accept", answer("accepted"), { class: "primary" }),
    button("Reject", answer("rejected")),
    button("No reply", answer("no_reply")),
  ];
  const answers = row(single, ending, button("Cancel session", cancel, { class: "quiet" }));
  answers.addEventListener("keydown", holdOff);
  const erase = button(
    "Erase",
    action(area, async () => {
      const warning = h("p", {}, "Its offers, events and metadata will be gone for good.");
      if (!(await ask("Erase this session?", "Erase session", warning))) return;
      await remove(path);
      location.replace(`#/mechanisms${mechanism.id ? `/${mechanism.id}` : ""}`);
    }),
  );

  await show(session);
  keepCurrent(signal, session.offer_seconds || session.closes_at ? TICK_MS : UNTIMED_TICK_MS, tick);
  const prices = session.arm === "baseline" ? "today’s prices" : "the new prices";
  const trial = session.experiment && [
    ". It was drawn to sell at ",
    h("a", { href: `#/experiments/${session.experiment}` }, `${prices} in an experiment`),
    ".",
  ];
  const plan = [takings && takings.node, outlook.node];
  const back =
    mechanism.id && h("a", { class: "button", href: `#/mechanisms/${mechanism.id}` }, "Back to results");
  return [
    heading(
      mechanism.name || "Session",
      [`A session started ${when(session.created_at)}`, trial],
      back,
      erase,
    ),
    warningArea,
    h(
      "section",
      { class: "card live", "aria-label": "Next offer" },
      h("div", {}, question, clock, answers, area),
      totals,
    ),
    // A visitor's quote is answered right under the form that made it.
    visitor ? [visitor, openCard, plan] : [plan, openCard],
    file.node,
    stock.node,
    h(
      "div",
      { class: "pair" },
      card("History", history.nodes, save("history", "offers")),
      card("Allocation", allocation.nodes, save("allocation", "allocation")),
    ),
    curl.node,
  ];
}
