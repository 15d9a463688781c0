// What the pages that read a file share: its picker, its columns, and the settings for an ambiguous one.

import { field, fill, h, options } from "./dom.js";

export const filePicker = (label, onfile) =>
  field(
    label,
    h("input", {
      type: "file",
      accept: ".csv,.tsv,.txt,.xlsx,.gz",
      onchange: ({ target }) => target.files[0] && onfile(target.files[0]),
    }),
  );

export const valuesOf = (controls) =>
  Object.fromEntries(Object.entries(controls).map(([name, { value }]) => [name, value]));

/** Keeps what was chosen if the file still has it. */
export function offerColumns(select, names, guess, none) {
  const choice = names.includes(select.value) ? select.value : (guess ?? "");
  fill(select, options([["", none], ...names.map((name) => [name, name])])).value = choice;
}

/** `point(error, others)` marks the controls that an error names, among these and the others. */
export function readingSettings(title, onchange) {
  const choice = (pairs) => h("select", {}, options([["", "Detect"], ...pairs]));
  const sheets = h("datalist", { id: `sheets-${title.replace(/\W/g, "")}` });
  const labelled = {
    decimal: [
      "Decimal mark",
      choice([
        ["point", "Point: 1,250.50"],
        ["comma", "Comma: 1.250,50"],
      ]),
    ],
    delimiter: [
      "Delimiter",
      choice([
        [",", "Comma"],
        [";", "Semicolon"],
        ["\t", "Tab"],
        ["|", "Bar"],
      ]),
    ],
    encoding: ["Encoding", h("input", { placeholder: "Detect, or cp1252…" })],
    sheet: ["Sheet", h("input", { placeholder: "Detect", list: sheets.id })],
    header_row: ["Header row", h("input", { type: "number", min: 1, placeholder: "Detect" })],
  };
  const controls = Object.fromEntries(Object.entries(labelled).map(([name, [, control]]) => [name, control]));
  const fields = Object.values(labelled).map(([label, control]) => field(label, control));
  const node = h(
    "details",
    { onchange },
    h("summary", {}, title),
    h("div", { class: "fields" }, fields),
    sheets,
  );

  function point(error, others) {
    const all = { ...controls, ...others };
    for (const control of Object.values(all)) control.ariaInvalid = null;
    const named = (error?.errors ?? []).map(({ pointer }) => all[pointer.slice(1)]).filter(Boolean);
    for (const control of named) control.ariaInvalid = "true";
    node.open ||= named.some((control) => node.contains(control));
    named[0]?.focus();
  }
  const showSheets = (names) => fill(sheets, options(names.map((name) => [name, name])));
  return { node, values: () => valuesOf(controls), point, showSheets };
}
