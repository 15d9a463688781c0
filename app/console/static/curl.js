// The curl command that does what the session's buttons do.

import { sessionPath, urlOf } from "./api.js";
import { button, card, field, fill, h, options, row } from "./dom.js";
import { apiKey } from "./key.js";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function command({ id, offer }, outcome) {
  const url = (path) => quoted(urlOf(sessionPath(id) + path));
  // A variable stands for the key, so the command is safe to paste into a ticket.
  const key = apiKey() ? ['-H "Authorization: Bearer $OFFERLINE_API_KEY"'] : [];
  if (!offer) return [`curl ${url("/allocation")}`, ...key].join(" \\\n  ");
  const body = JSON.stringify({ step: Number(offer.step), outcome });
  return [
    `curl ${url("/responses")}`,
    ...key,
    "-H 'Content-Type: application/json'",
    `-d ${quoted(body)}`,
  ].join(" \\\n  ");
}

export function curlCard() {
  const [text, status] = [h("pre"), h("span", { role: "status", class: "hint" })];
  const outcome = h(
    "select",
    { onchange: () => show(shown) },
    options(["accepted", "rejected", "no_reply"].map((name) => [name, name])),
  );
  const choice = field("Outcome to send", outcome);
  let shown;

  function show(session) {
    shown = session;
    choice.hidden = !session.offer;
    fill(text, command(session, outcome.value));
    fill(status);
  }

  async function copy() {
    try {
      await navigator.clipboard.writeText(text.textContent);
      fill(status, "Copied.");
    } catch {
      getSelection().selectAllChildren(text); // there is no clipboard on plain HTTP
      fill(status, "Selected: copy it with your keyboard.");
    }
  }

  return {
    show,
    node: card("The same from your back end", text, row(choice, button("Copy command", copy), status)),
  };
}
