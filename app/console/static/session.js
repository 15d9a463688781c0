// A live sale: the pending offer, the history and the allocation.

import { get, getExactly, mechanismPath, postExactly, sessionPath } from "./api.js";
import { curlCard } from "./curl.js";
import { badge, button, card, cells, figure, fill, h, heading, hint, row } from "./dom.js";
import { action, alertArea, ask, errorBox } from "./feedback.js";
import { exact, sessionValue, when } from "./format.js";
import { pagedTable } from "./pager.js";

const PAGE = 100;

/** An ended session outlives its mechanism; its first offer then tells the kind. */
async function mechanismOf(session) {
  try {
    return await get(mechanismPath(session.mechanism_id));
  } catch (error) {
    if (error.status !== 404) throw error;
    const {
      data: [first],
    } = await get(`${sessionPath(session.id)}/offers?limit=1`);
    return { name: "A deleted mechanism", kind: first?.element === undefined ? "pricing" : "probing" };
  }
}

function records(path, { kind }, pending) {
  const priced = kind === "pricing";
  const columns = priced ? ["Step", "Buyer", "Price"] : ["Step", kind === "matching" ? "Edge" : "Element"];
  const values = ({ step, agent, element, price }) =>
    priced ? [step, agent, exact(price)] : [step, element];
  const list = (label, route, extra, item, empty) =>
    pagedTable(label, [...columns, ...extra], {
      path: `${path}/${route}`,
      size: PAGE,
      read: getExactly,
      item,
      empty,
    });
  const offer = (made) =>
    cells(...values(made), badge(made.outcome ?? (pending() ? "pending" : "withdrawn")));
  function sale(sold) {
    const [step, member, ...rest] = values(sold);
    return cells(step, [member, sold.option !== null && hint(`gets ${sold.option}`)], ...rest);
  }
  return [
    list("History", "offers", ["Outcome"], offer, "No offer was worth making."),
    list("Allocation", "allocation", [], sale, "Nothing is accepted."),
  ];
}

function prompt({ offer, status }, { currency }) {
  if (!offer) {
    const why =
      status === "completed"
        ? "No further offer is possible or worth making."
        : "What was accepted stays accepted.";
    return [h("p", { class: "ask" }, `Session ${status}`), hint(why)];
  }
  const text =
    offer.price === undefined
      ? ["Try ", h("strong", {}, offer.element)]
      : [
          "Offer ",
          h("strong", {}, offer.agent),
          " a price of ",
          h("strong", { class: "price" }, exact(offer.price, currency)),
        ];
  return [
    hint(`Step ${offer.step}`, offer.price === undefined && ". Accept if it succeeds."),
    h("p", { class: "ask" }, text),
  ];
}

export async function sessionPage(id) {
  const path = sessionPath(id);
  let session = await getExactly(path);
  const mechanism = await mechanismOf(session);
  const [history, allocation] = records(path, mechanism, () => session.offer);
  const [area, curl, totals] = [alertArea(), curlCard(), h("dl", { class: "totals" })];
  const question = h("div", { role: "status", tabindex: -1 });

  async function show(latest) {
    session = latest;
    fill(question, prompt(session, mechanism));
    const value = sessionValue(session.value, mechanism);
    const revenue =
      mechanism.kind === "pricing" && figure("Revenue", exact(session.revenue, mechanism.currency));
    fill(totals, revenue, figure(revenue ? "After costs" : "Value", value));
    curl.show(session);
    if (!session.offer && !answers.hidden) {
      answers.hidden = true;
      question.focus();
    }
    // The next answer need not wait for the tables.
    Promise.all([history.refresh(), allocation.refresh()]).catch((error) => fill(area, errorBox(error)));
  }

  const send = action(area, async (_, route, body) => {
    try {
      await show(await postExactly(`${path}/${route}`, body));
    } catch (error) {
      if (error.status === 409) await show(await getExactly(path)); // someone else has answered
      throw error;
    }
  });
  // An answer is final, so neither a double click nor a held key may answer the next offer too.
  const answer = (outcome) => (event) =>
    event.detail !== 2 && send(event, "responses", { step: Number(session.offer.step), outcome });
  const holdOff = (event) => event.repeat && event.key === "Enter" && event.preventDefault();
  async function cancel() {
    const warning = h("p", {}, "The pending offer is withdrawn. What was accepted stays accepted.");
    if (await ask("Cancel this session?", "Cancel session", warning)) send(null, "cancel");
  }
  const answers = row(
    button("Accept", answer("accepted"), { class: "primary" }),
    button("Reject", answer("rejected")),
    button("No reply", answer("no_reply")),
    button("Cancel session", cancel, { class: "quiet" }),
  );
  answers.addEventListener("keydown", holdOff);

  await show(session);
  const back =
    mechanism.id && h("a", { class: "button", href: `#/mechanisms/${mechanism.id}` }, "Back to results");
  return [
    heading(
      mechanism.name || "Session",
      `A session started ${when(session.created_at)}, with seed ${session.seed}`,
      back,
    ),
    h(
      "section",
      { class: "card live", "aria-label": "Next offer" },
      h("div", {}, question, answers, area),
      totals,
    ),
    h("div", { class: "pair" }, card("History", history.nodes), card("Allocation", allocation.nodes)),
    curl.node,
  ];
}
