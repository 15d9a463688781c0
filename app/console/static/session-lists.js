// A session's tables: its open offers, its history and its allocation.

import { getExactly } from "./api.js";
import { badge, button, cells, hint, row } from "./dom.js";
import { exact } from "./format.js";
import { pagedTable } from "./pager.js";
import { wordsFor } from "./words.js";

const PAGE = 100;

/** `send(event, route, body)` posts to the session. `isActive()` tells a pending offer from a withdrawn one. */
export function sessionLists(path, { kind, side }, send, isActive) {
  const priced = kind === "pricing";
  const columns = priced
    ? ["Step", wordsFor({ side }).Buyer, "Price"]
    : ["Step", kind === "matching" ? "Edge" : "Element"];
  const values = ({ step, agent, element, buyer, price }) =>
    priced ? [step, [agent, buyer && hint(buyer)], exact(price)] : [step, element];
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
  const act = (label, route, { step, agent, element }, outcome) =>
    button(label, (event) => event.detail !== 2 && send(event, route, { step: Number(step), outcome }), {
      class: "quiet",
      "aria-label": `${label}: step ${step}, ${agent ?? element}`,
    });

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
    const undo =
      outcome === "accepted"
        ? act("Undo", "corrections", offer, "released")
        : outcome !== "pending" && act("Accept late", "corrections", offer, "accepted");
    return cells(...values(offer), row(badge(outcome), undo));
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
