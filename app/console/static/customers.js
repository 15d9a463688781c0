// The seller's own list of buyers or suppliers, which gives the offers their names.

import { upload } from "./api.js";
import { field, fill, h, hint } from "./dom.js";
import { alertArea, errorBox, warningList } from "./feedback.js";
import { filePicker, offerColumns, readingSettings, valuesOf } from "./file-reading.js";
import { plural } from "./format.js";
import { guessCustomers, key } from "./guesses.js";
import { wordsFor } from "./words.js";

let chosen = null; // outlives the form, which is made again with each fit

export const chooseCustomers = (file) => (chosen = file);

/** `agents()` gives the list, null without a file, or throws. `onread(agents)` hears of each reading. */
export function customerList(names, side, onread, model) {
  const words = wordsFor({ side });
  const labels = {
    id: "Id column",
    ...(!model && { segment: "Their segment" }),
    ...(model?.scale && { scale: "Their price level" }),
    cost: `${words.Cost} column`,
    quantity: "Party size column",
    baseline: "Today’s price column",
  };
  const picks = Object.fromEntries(Object.keys(labels).map((name) => [name, h("select", {})]));
  let [features, lacking] = [[], []];
  const [area, summary, reading] = [
    alertArea(),
    h("div"),
    readingSettings("How the list is read", () => read(true)),
  ];
  const fields = Object.entries(labels).map(([name, label]) => field(label, picks[name]));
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
      const all = columns.map(({ name }) => name);
      const find = (wanted) => wanted && all.find((name) => key(name) === key(wanted));
      const guess = { ...guessCustomers(columns, names), scale: find(model?.scale) };
      features = model?.features.filter(find) ?? [];
      lacking = model?.features.filter((name) => !find(name)) ?? [];
      for (const [role, select] of Object.entries(picks)) offerColumns(select, all, guess[role], "None");
      reading.showSheets(sheets);
    }
    if (picks.scale && !picks.scale.value)
      throw new Error(`Choose the column that holds each ${words.buyer}’s price level (${model.scale}).`);
    return upload("customers", chosen, {
      ...reading.values(),
      ...valuesOf(picks),
      side,
      features,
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
        features.length > 0 && hint(`Their prices will depend on ${features.join(", ")}.`),
        warningList("Warnings about the list", [
          ...lacking.map((name) => `The list has no column “${name}”, so that is taken as unknown.`),
          ...found.warnings,
        ]),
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
