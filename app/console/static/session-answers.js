// Taking a file of answers, and saying what became of each row.

import { postCsv } from "./api.js";
import { card, cells, field, fill, h, hint, table } from "./dom.js";
import { action, alertArea } from "./feedback.js";
import { exact, plural } from "./format.js";

const MOST_SHOWN = 100;
const RESULTS = { applied: "applied", repeated: "already recorded", skipped: "skipped", refused: "refused" };

function report(name, counts) {
  const parts = Object.entries(RESULTS)
    .filter(([key]) => Number(counts[key]))
    .map(([key, words]) => `${exact(counts[key])} ${words}`);
  return `${name} has ${plural(counts.rows.length, "row")}${parts.length ? ": " : ""}${parts.join(", ")}.`;
}

function unapplied(rows) {
  const listed = ["refused", "skipped"].flatMap((kind) => rows.filter(({ result }) => result === kind));
  const lines = listed
    .slice(0, MOST_SHOWN)
    .map(({ row, step, result, detail }) => cells(row, step, [result, hint(detail)]));
  return [
    table("Rows not applied", ["Row", "Step", "Result"], h("tbody", {}, lines)),
    listed.length > MOST_SHOWN && hint(`The first ${MOST_SHOWN} of ${exact(listed.length)} are shown.`),
  ];
}

/** `onchange(session)` hears of the answers. The card stays once it has a report, even if the sale ends. */
export function answersCard(path, onchange) {
  const [area, status, details] = [alertArea(), h("p", { role: "status" }), h("div")];
  const send = action(area, async ({ target }) => {
    const [file] = target.files;
    if (!file) return;
    [status, details].forEach((each) => fill(each));
    // Emptied, so that the same file can be chosen again once it is mended.
    const reply = await postCsv(`${path}/answers`, file).finally(() => (target.value = ""));
    fill(status, report(file.name, reply));
    fill(details, unapplied(reply.rows));
    await onchange(reply.session);
  });
  const node = card(
    "Answers from a file",
    hint(
      "Download the open offers, write yes or no in the outcome column, and choose that file here. " +
        "A row left blank stays open, and sending a file twice does no harm.",
    ),
    h(
      "div",
      { class: "fields" },
      field("File of answers", h("input", { type: "file", accept: ".csv,.tsv,.txt", onchange: send })),
    ),
    area,
    status,
    details,
  );
  return { node, show: (isWanted) => (node.hidden = !isWanted && !status.textContent) };
}
