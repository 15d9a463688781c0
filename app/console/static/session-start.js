// Starting a session: its time limits, its experiment, and a warning if the same stock is on sale already.

import { get, mechanismPath, post, postExactly } from "./api.js";
import { button, field, go, h, hint, options } from "./dom.js";
import { action, ask } from "./feedback.js";
import { plural } from "./format.js";

const USUAL_HOURS = 24;
const NEW = "new";

function hoursChoice(rounds) {
  const hours = h("input", { type: "number", min: 0.001, step: "any", value: USUAL_HOURS });
  const then = rounds > 1 ? `the next of up to ${plural(rounds, "round")} goes out` : "the sale ends";
  const note = `When this time is up, unanswered offers expire and ${then}. Leave it empty to do that yourself.`;
  return {
    nodes: [field("Hours to answer", hours), hint(note)],
    seconds: () => (hours.value ? 3600 * hours.valueAsNumber : undefined),
  };
}

/** `chosen()` gives an experiment's id, or undefined. It creates a new one if that was asked for. */
async function experimentChoice() {
  const { data } = await get("v1/experiments?limit=1000");
  const known = data.map(({ id, name }) => [id, name || id]);
  const name = h("input", { maxlength: 200 });
  const naming = field("Name of the experiment", name);
  const onchange = () => (naming.hidden = !(name.required = select.value === NEW));
  const select = h("select", { onchange }, options([["", "None"], [NEW, "A new experiment"], ...known]));
  onchange();
  const note = hint(
    "In an experiment, a lot decides whether this sale gets the new prices or today’s. ",
    "A new one gives each an even chance.",
  );
  const created = async () => (await post("v1/experiments", { name: name.value, holdout: 0.5 })).id;
  return {
    nodes: [field("Experiment", select), naming, note],
    chosen: () => (select.value === NEW ? created() : select.value || undefined),
  };
}

export function sessionStarter({ id, rounds, benchmarks }, area) {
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
    const hours = rounds && !minutes.value ? hoursChoice(rounds) : null;
    const trial = benchmarks?.baseline ? await experimentChoice() : null;
    const title = trial ? "How should this sale run?" : "How long do offers last?";
    if ((hours || trial) && !(await ask(title, "Start", hours?.nodes, trial?.nodes))) return;
    const terms = {
      offer_seconds: minutes.value ? 60 * minutes.valueAsNumber : hours?.seconds(),
      experiment: await trial?.chosen(),
      closes_at: closes.value ? new Date(closes.value).toISOString() : undefined,
    };
    go(`sessions/${(await postExactly(path, terms)).id}`);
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
