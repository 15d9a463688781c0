// The seller's own list of buyers or suppliers, which gives the offers their names.

import { upload } from "./api.js";
import { field, fill, h, hint } from "./dom.js";
import { alertArea, errorBox, warningList } from "./feedback.js";
import { filePicker, offerColumns, readingSettings, valuesOf } from "./file-reading.js";
import { plural } from "./format.js";
import { guessCustomers } from "./guesses.js";
import { wordsFor } from "./words.js";

let chosen = null; // outlives the form, which is made again with each fit

export const chooseCustomers = (file) => (chosen = file);

/** `agents()` gives the list, null without a file, or throws. `onread(agents)` hears of each reading. */
export function customerList(names, side, onread) {
  const words = wordsFor({ side });
  const picks = Object.fromEntries(["id", "segment", "cost"].map((name) => [name, h("select", {})]));
  const [area, summary, reading] = [
    alertArea(),
    h("div"),
    readingSettings("How the list is read", () => read(true)),
  ];
  const fields = [
    field("Id column", picks.id),
    field("Their segment", picks.segment),
    field(`${words.Cost} column`, picks.cost),
  ];
  const details = h(
    "div",
    { hidden: true },
    h("div", { class: "fields", onchange: () => read(false) }, fields),
    summary,
    area,
    reading.node,
  );
  let latest = Promise.resolve(null);

  async function load(withColumns) {
    if (withColumns) {
      const { columns, sheets } = await upload("columns", chosen, reading.values());
      const [all, guess] = [columns.map(({ name }) => name), guessCustomers(columns, names)];
      for (const [role, select] of Object.entries(picks)) offerColumns(select, all, guess[role], "None");
      reading.showSheets(sheets);
    }
    return upload("customers", chosen, {
      ...reading.values(),
      ...valuesOf(picks),
      side,
      distributions: names,
    });
  }

  async function read(withColumns) {
    details.hidden = false;
    const mine = (latest = load(withColumns));
    const [found, error] = await mine.then(
      (list) => [list],
      (cause) => [null, cause],
    );
    if (mine !== latest) return;
    fill(area, error && errorBox(error));
    reading.point(error, picks);
    fill(
      summary,
      found && [
        hint(`${chosen.name}: ${plural(found.agents.length, words.buyer)}`),
        warningList("Warnings about the list", found.warnings),
      ],
    );
    if (found) onread(found.agents);
  }

  const picker = filePicker(
    `List of ${words.buyer}s (optional)`,
    (file) => chooseCustomers(file) && read(true),
  );
  if (chosen) read(true);
  return { node: h("div", {}, picker, details), agents: async () => (await latest)?.agents ?? null };
}
