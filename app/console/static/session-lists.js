// A session's tables: its open offers, its history and its allocation.

import { getExactly } from "./api.js";
import { badge, button, cells, h, hint, row } from "./dom.js";
import { ask } from "./feedback.js";
import { exact } from "./format.js";
import { pagedTable } from "./pager.js";
import { wordsFor } from "./words.js";

const PAGE = 100;
/** `[outcome, what happened, what it says about demand]` */
const UNDOINGS = [
  ["released", "It was real, but was refunded or called off", "It still counts as a yes at this price."],
  ["withdrawn", "It was a mistake, and was never meant", "It counts as neither a yes nor a no."],
];

/** Resolves to the outcome that corrects an acceptance, or to null if the user goes back. */
async function askWhyUndone(step, priced) {
  let chosen = null;
  const choices = UNDOINGS.map(([outcome, label, meaning]) => {
    const onchange = () => (chosen = outcome);
    const box = h("input", { type: "radio", name: "why", required: true, onchange });
    return h("div", {}, h("label", { class: "choice" }, box, label), priced && hint(meaning));
  });
  const effect = h("p", {}, "Its stock becomes free again. Why are you undoing it?");
  return (await ask(`Undo step ${step}?`, "Undo", effect, choices)) ? chosen : null;
}

/** `send(event, route, body)` posts to the session. `isActive()` tells a pending offer from a withdrawn one. */
export function sessionLists(path, { kind, side }, send, isActive) {
  const priced = kind === "pricing";
  const columns = priced
    ? ["Step", wordsFor({ side }).Buyer, "Price"]
    : ["Step", kind === "matching" ? "Edge" : "Element"];
  const values = ({ step, agent, element, buyer, price, quantity }) =>
    priced
      ? [
          step,
          [agent, buyer && hint(buyer)],
          [exact(price), quantity > 1 && hint(`each, for ${exact(quantity)}`)],
        ]
      : [step, element];
  const list = (label, route, query, extra, item, empty) =>
    pagedTable(label, [...columns, ...extra], {
      path: `${path}/${route}`,
      query,
      size: PAGE,
      read: getExactly,
      item,
      empty,
    });
  // Rows move as offers are answered, so a double click must not reach the next row.
  const rowButton = (label, { step, agent, element }, onclick) =>
    button(label, (event) => event.detail !== 2 && onclick(event), {
      class: "quiet",
      "aria-label": `${label}: step ${step}, ${agent ?? element}`,
    });
  const act = (label, route, offer, outcome) =>
    rowButton(label, offer, (event) => send(event, route, { step: Number(offer.step), outcome }));
  async function undo({ step }) {
    const outcome = await askWhyUndone(step, priced);
    if (outcome) send(null, "corrections", { step: Number(step), outcome });
  }

  const open = (offer) =>
    cells(
      ...values(offer),
      row(
        act("Accept", "responses", offer, "accepted"),
        act("Reject", "responses", offer, "rejected"),
        act("No reply", "responses", offer, "no_reply"),
      ),
    );
  function made(offer) {
    const outcome = offer.outcome ?? (isActive() ? "pending" : "withdrawn");
    const correct =
      outcome === "accepted"
        ? rowButton("Undo", offer, () => undo(offer))
        : outcome !== "pending" && act("Accept late", "corrections", offer, "accepted");
    return cells(...values(offer), row(badge(outcome), correct));
  }
  function sale(sold) {
    const [step, member, ...rest] = values(sold);
    return cells(step, [member, sold.option !== null && hint(`gets ${sold.option}`)], ...rest);
  }
  return {
    open: list("Open offers", "offers", { open: true }, ["Answer"], open, "No offer is open."),
    history: list("History", "offers", { order: "newest" }, ["Outcome"], made, "No offer has been made."),
    allocation: list("Allocation", "allocation", {}, [], sale, "Nothing is accepted."),
  };
}
