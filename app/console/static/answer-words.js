// Ticking what each word in a column of answers means.

import { cells, fill, h, hint, table } from "./dom.js";
import { exact } from "./format.js";

const MEANINGS = { yes: "Accepted", no: "Refused", skip: "Leave out" };

export function answerWords() {
  const node = h("div");
  let ticks = [];

  function show(answers) {
    ticks = [];
    if (answers.every(({ meaning }) => meaning)) return fill(node);
    const lines = answers.map(({ text, rows, meaning: known }, at) => {
      const boxes = Object.entries(MEANINGS).map(([meaning, label]) => {
        const box = h("input", {
          type: "radio",
          name: `word-${at}`,
          checked: meaning === known,
          required: true,
          "aria-label": `${text}: ${label}`,
        });
        ticks.push({ box, text, meaning });
        return box;
      });
      return cells(h("strong", {}, text), exact(rows), ...boxes);
    });
    return fill(
      node,
      hint("Tick what each answer means."),
      table("Answers", ["Answer", "Rows", ...Object.values(MEANINGS)], h("tbody", {}, lines)),
    );
  }

  const listed = (wanted) =>
    ticks
      .filter(({ box, meaning }) => box.checked && meaning === wanted)
      .map(({ text }) => `"${text.replaceAll('"', '""')}"`)
      .join(",");
  return {
    node,
    show,
    values: () => Object.fromEntries(Object.keys(MEANINGS).map((each) => [each, listed(each)])),
  };
}
