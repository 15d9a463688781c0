// From a file to distributions: read its columns, pick some, fit.

import { upload } from "./api.js";
import { card, cells, field, fill, form, h, heading, hint, options, row, table } from "./dom.js";
import { alertArea, errorBox } from "./feedback.js";
import { plural } from "./format.js";
import { saleForm } from "./sale-form.js";

const AMOUNT = /^\D{0,4}\d[\d\s.,']*\D{0,4}$/;
const ANSWER = /^(yes|no|y|n|true|false|1|0)$/i;
let steps = null; // outlives the page, so Back returns to the filled-in form

export const filePicker = (onfile) =>
  field(
    "Data file",
    h("input", {
      type: "file",
      accept: ".csv,.tsv,.txt,.xlsx",
      onchange: ({ target }) => target.files[0] && onfile(target.files[0]),
    }),
  );

export function importPage(_, { reload }) {
  const picker = filePicker((file) => {
    chooseFile(file);
    reload();
  });
  return [
    heading("From a file to a sale", "The server reads the file to fit it, and does not keep it.", picker),
    steps,
  ];
}

function readingControls() {
  const choice = (pairs) => h("select", {}, options([["", "Detect"], ...pairs]));
  return {
    decimal: choice([
      ["point", "Point: 1,250.50"],
      ["comma", "Comma: 1.250,50"],
    ]),
    delimiter: choice([
      [",", "Comma"],
      [";", "Semicolon"],
      ["\t", "Tab"],
      ["|", "Bar"],
    ]),
    encoding: h("input", { placeholder: "Detect, or cp1252…" }),
    sheet: h("input", { placeholder: "Detect", list: "sheets" }),
    header_row: h("input", { type: "number", min: 1, placeholder: "Detect" }),
  };
}

const valuesOf = (controls) =>
  Object.fromEntries(Object.entries(controls).map(([name, { value }]) => [name, value]));

/** A first guess, which the user then sees and can change. */
function likelyColumns(columns) {
  const holding = (pattern) =>
    columns
      .filter(({ examples }) => examples.length && examples.every((text) => pattern.test(text.trim())))
      .map(({ name }) => name);
  const answers = holding(ANSWER);
  const amounts = holding(AMOUNT).filter((name) => !answers.includes(name));
  return {
    amount: amounts.find((name) => /bid|value|amount|pay|price/i.test(name)) ?? amounts[0],
    answer: answers[0],
  };
}

function preview({ columns, rows }) {
  const lines = columns.map(({ name, examples }) => cells(h("strong", {}, name), hint(examples.join(" · "))));
  return [
    hint(plural(rows, "row")),
    table("Columns", ["Column", "Some of its values"], h("tbody", {}, lines)),
  ];
}

export function chooseFile(file) {
  const reading = readingControls();
  const picks = Object.fromEntries(
    ["value", "price", "accepted", "by"].map((name) => [name, h("select", {})]),
  );
  const controls = { ...reading, ...picks };
  const holds = h(
    "select",
    {},
    options([
      ["values", "What a buyer would pay"],
      ["responses", "An offer and its answer"],
    ]),
  );
  const [area, sample, sale, sheets] = [
    alertArea(),
    h("div", {}, hint("Reading…")),
    h("div"),
    h("datalist", { id: "sheets" }),
  ];
  const labels = {
    decimal: "Decimal mark",
    delimiter: "Delimiter",
    encoding: "Encoding",
    sheet: "Sheet",
    header_row: "Header row",
  };
  const settings = h(
    "details",
    { onchange: () => attempt(readColumns) },
    h("summary", {}, "How the file is read"),
    h(
      "div",
      { class: "fields" },
      Object.entries(labels).map(([name, label]) => field(label, reading[name])),
    ),
    sheets,
  );
  const picking = h(
    "div",
    { hidden: true, onchange: changed },
    h(
      "div",
      { class: "fields" },
      field("Each row holds", holds),
      field("Value column", picks.value),
      field("Price column", picks.price),
      field("Accepted column", picks.accepted),
      field("Segment column", picks.by),
    ),
    row(h("button", { class: "primary" }, "Fit demand")),
  );
  let version = 0; // an answer to an older choice is dropped

  function changed() {
    version++;
    picks.value.parentNode.hidden = holds.value !== "values";
    picks.price.parentNode.hidden = picks.accepted.parentNode.hidden = holds.value === "values";
    fill(sale);
  }

  async function attempt(work) {
    changed();
    const mine = version;
    fill(area);
    for (const control of Object.values(controls)) control.ariaInvalid = null;
    try {
      await work(() => mine === version);
    } catch (error) {
      if (mine === version) explain(error);
    }
  }

  function explain(error) {
    fill(area, errorBox(error));
    fill(sale);
    if (picking.hidden) fill(sample);
    const named = (error.errors ?? []).map(({ pointer }) => controls[pointer.slice(1)]).filter(Boolean);
    for (const control of named) control.ariaInvalid = "true";
    settings.open ||= named.some((control) => settings.contains(control));
    named[0]?.focus();
  }

  async function readColumns(current) {
    const found = await upload("columns", file, valuesOf(reading));
    if (!current()) return;
    const names = found.columns.map(({ name }) => name);
    const { amount = names[0], answer } = likelyColumns(found.columns);
    const guesses = { value: amount, price: amount, accepted: answer ?? names.at(-1), by: "" };
    for (const [role, select] of Object.entries(picks)) {
      const choice = names.includes(select.value) ? select.value : guesses[role];
      fill(
        select,
        role === "by" && options([["", "None: one segment"]]),
        options(names.map((name) => [name, name])),
      ).value = choice;
    }
    if (picking.hidden && answer !== undefined) holds.value = "responses";
    fill(sheets, options((found.sheets ?? []).map((name) => [name, name])));
    fill(sample, preview(found));
    picking.hidden = false;
    changed();
  }

  async function fit(current) {
    const { value, price, accepted, by } = valuesOf(picks);
    fill(sale, hint("Fitting…"));
    const columns = holds.value === "values" ? { value, by } : { price, accepted, by };
    const fitted = await upload("fit", file, { ...valuesOf(reading), ...columns });
    if (current())
      fill(sale, saleForm(fitted, file.name.replace(/\.\w+$/, "")))
        .querySelector("input")
        .focus();
  }

  steps = [
    card(
      `1. Pick the columns of ${file.name}`,
      sample,
      form(() => attempt(fit), picking),
      area,
      settings,
    ),
    sale,
  ];
  attempt(readColumns);
}
