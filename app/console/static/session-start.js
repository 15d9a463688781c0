// Starting a session: its time limits, and a warning if the same stock is on sale already.

import { get, mechanismPath, postExactly } from "./api.js";
import { button, field, go, h, hint } from "./dom.js";
import { action, ask } from "./feedback.js";

export function sessionStarter({ id, rounds }, area) {
  const minutes = h("input", { type: "number", min: 0, step: "any", placeholder: "Never" });
  const closes = h("input", { type: "datetime-local" });
  const path = `${mechanismPath(id)}/sessions`;

  const start = action(area, async () => {
    if ((await get(`${path}?status=active&limit=1`)).data.length) {
      const warning = h(
        "p",
        {},
        "This mechanism has an active session. Each session sells the whole stock, so two can sell it twice.",
      );
      if (!(await ask("Sell the same stock again?", "Start another", warning))) return;
    }
    const options = {
      offer_seconds: minutes.value ? 60 * minutes.valueAsNumber : undefined,
      closes_at: closes.value ? new Date(closes.value).toISOString() : undefined,
    };
    go(`sessions/${(await postExactly(path, options)).id}`);
  });
  const limits = h(
    "details",
    { class: "card", open: Boolean(rounds) },
    h("summary", {}, "Time limits for a new session"),
    h(
      "div",
      { class: "fields" },
      field("Offers expire after (minutes)", minutes),
      field("The sale closes at", closes),
    ),
    hint("An expired offer counts as a refusal. Times are in this browser’s zone."),
  );
  return { start: button("Start a session", start, { class: "primary" }), limits };
}
