// Starting a session: its time limits, its experiment, and a warning if the same stock is on sale already.

import { get, mechanismPath, postExactly } from "./api.js";
import { button, field, fill, go, h, hint, options } from "./dom.js";
import { action, ask, errorBox } from "./feedback.js";
import { plural } from "./format.js";

const USUAL_HOURS = 24;

/** Resolves to the seconds, to undefined for no limit, or to null if the user goes back. */
async function askHowLong(rounds) {
  const hours = h("input", { type: "number", min: 0.001, step: "any", value: USUAL_HOURS });
  const note = hint(
    `The sale has up to ${plural(rounds, "round")}. When this time is up, unanswered offers expire and the ` +
      "next round goes out. Leave it empty to end each round yourself.",
  );
  if (!(await ask("How long do offers last?", "Start", field("Hours to answer", hours), note))) return null;
  return hours.value ? 3600 * hours.valueAsNumber : undefined;
}

function experimentChoice(area) {
  const select = h("select", {}, options([["", "None"]]));
  get("v1/experiments?limit=1000").then(
    ({ data }) => select.append(...options(data.map(({ id, name }) => [id, name || id]))),
    (error) => fill(area, errorBox(error)),
  );
  const note = hint(
    "In an experiment, a lot decides whether this sale gets the new prices or today’s. ",
    h("a", { href: "#/experiments" }, "Create an experiment"),
  );
  return { select, note };
}

export function sessionStarter({ id, rounds, benchmarks }, area) {
  const trial = benchmarks?.baseline && experimentChoice(area);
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
    let seconds = minutes.value ? 60 * minutes.valueAsNumber : undefined;
    if (rounds && !minutes.value && (seconds = await askHowLong(rounds)) === null) return;
    const terms = {
      offer_seconds: seconds,
      experiment: trial?.select.value || undefined,
      closes_at: closes.value ? new Date(closes.value).toISOString() : undefined,
    };
    go(`sessions/${(await postExactly(path, terms)).id}`);
  });
  const limits = h(
    "details",
    { class: "card", open: Boolean(rounds || trial) },
    h("summary", {}, `Time limits${trial ? " and experiment" : ""} for a new session`),
    h(
      "div",
      { class: "fields" },
      field("Offers expire after (minutes)", minutes),
      field("The sale closes at", closes),
      trial && field("Experiment", trial.select),
    ),
    hint("An expired offer counts as a refusal. Times are in this browser’s zone."),
    trial?.note,
  );
  return { start: button("Start a session", start, { class: "primary" }), limits };
}
