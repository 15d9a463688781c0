// From a file to distributions: read its columns, pick some, fit.

import { answerWords } from "./answer-words.js";
import { request, upload } from "./api.js";
import { chooseCustomers } from "./customers.js";
import { demandSteps } from "./demands.js";
import { button, card, cells, field, fill, form, h, heading, hint, options, row, table } from "./dom.js";
import { action, alertArea, errorBox } from "./feedback.js";
import { filePicker, offerColumns, readingSettings, valuesOf } from "./file-reading.js";
import { plural } from "./format.js";
import { guessDemand } from "./guesses.js";
import { modelColumns } from "./model-columns.js";
import { saleForm } from "./sale-form.js";

const NONE = { by: "None: one segment", count: "None: a row is one", filter: "None: all rows" };
let steps = null; // outlives the page, so Back returns to the filled-in form
let isListKept = false; // for the demand file that is to follow it

export function importPage(_, { reload }) {
  const picker = filePicker("Data file", (file) => {
    chooseFile(file);
    reload();
  });
  return [
    heading(
      "From a file to a sale",
      "The server keeps only the columns that you pick, and only if you keep the demand.",
      picker,
    ),
    steps,
  ];
}

function preview({ columns, rows }) {
  const lines = columns.map(({ name, examples }) => cells(h("strong", {}, name), hint(examples.join(" · "))));
  return [
    hint(plural(rows, "row")),
    table("Columns", ["Column", "Some of its values"], h("tbody", {}, lines)),
  ];
}

function listOffer(file, page) {
  function keep() {
    isListKept = true;
    chooseCustomers(file);
    fill(
      page,
      card(`${file.name} is your list of buyers`, hint("Now choose a data file of past bids or offers.")),
    );
  }
  const text = h("p", {}, "This file has ids, but no column that looks like a value or a price.");
  return h("div", { class: "notice" }, text, row(button("Use it as the list of buyers", keep)));
}

async function keepDemand(file, parameters) {
  const pairs = Object.entries(parameters).flatMap(([name, value]) =>
    [value].flat().map((each) => [name, each]),
  );
  const query = new URLSearchParams(pairs.filter(([, value]) => value !== ""));
  const headers = { "Content-Type": "application/octet-stream" };
  return (await request(`v1/demands?${query}`, { method: "POST", body: file, headers })).json();
}

/** An example's `preset` has the choices to start from: `columns`, `model` and `sale`. */
export function chooseFile(file, preset = {}) {
  const [title, model] = [file.name.replace(/\.\w+(\.gz)?$/, ""), modelColumns()];
  let isModel = false;
  if (!isListKept) chooseCustomers(null);
  isListKept = false;
  const roles = ["value", "price", "accepted", "by", "count", "filter"];
  const picks = Object.fromEntries(roles.map((name) => [name, h("select", {})]));
  const holds = h(
    "select",
    {},
    options([
      ["values", "What a buyer would pay"],
      ["responses", "An offer and its answer"],
    ]),
  );
  const side = h(
    "select",
    {},
    options([
      ["sell", "Selling"],
      ["buy", "Buying"],
    ]),
  );
  const [wanted, words, reading] = [
    h("input"),
    answerWords(),
    readingSettings("How the file is read", () => attempt(readColumns)),
  ];
  const [area, sample, sale, page] = [alertArea(), h("div", {}, hint("Reading…")), h("div"), h("div")];
  const choosing = h(
    "div",
    {
      class: "fields",
      onchange: ({ target }) => [holds, picks.accepted, picks.count].includes(target) && attempt(readAnswers),
    },
    field("I am", side),
    field("Each row holds", holds),
    field("Value column", picks.value),
    field("Price column", picks.price),
    field("Accepted column", picks.accepted),
    field("Segment column", picks.by),
    field("Count column", picks.count),
    field("Filter column", picks.filter),
    field("Keep rows with", wanted),
  );
  const picking = h(
    "div",
    { hidden: true },
    choosing,
    words.node,
    model.node,
    row(h("button", { class: "primary" }, "Fit demand")),
  );
  picking.addEventListener("change", changed, { capture: true });
  const pointed = { ...picks, where: picks.filter, scale: model.scale };
  let version = 0; // an answer to an older choice is dropped

  function changed() {
    version++;
    const shown = {
      value: holds.value === "values",
      price: holds.value !== "values",
      accepted: holds.value !== "values",
    };
    for (const [role, isShown] of Object.entries(shown))
      [picks[role].parentNode.hidden, picks[role].required] = [!isShown, isShown];
    model.node.hidden = shown.value;
    isModel = model.update([picks.price.value, picks.accepted.value, picks.count.value]) && !shown.value;
    picks.by.parentNode.hidden = isModel;
    wanted.parentNode.hidden = !picks.filter.value;
    holds.options[0].text =
      side.value === "buy" ? "The least a supplier would take" : "What a buyer would pay";
    fill(sale);
  }

  async function attempt(work) {
    changed();
    const mine = version;
    fill(area);
    reading.point(null, pointed);
    try {
      await work(() => mine === version);
    } catch (error) {
      if (mine !== version) return;
      fill(area, errorBox(error));
      fill(sale);
      if (picking.hidden) fill(sample);
      reading.point(error, pointed);
    }
  }

  async function readColumns(current) {
    const found = await upload("columns", file, reading.values());
    if (!current()) return;
    const names = found.columns.map(({ name }) => name);
    const guess = { ...guessDemand(found.columns), ...preset.columns };
    model.offer(names, { name: title.slice(0, 200), ...preset.model });
    for (const [role, select] of Object.entries(picks))
      offerColumns(select, names, guess[role], NONE[role] ?? "Choose…");
    if (picking.hidden && guess.accepted !== undefined) holds.value = "responses";
    reading.showSheets(found.sheets);
    fill(sample, preview(found), guess.isList && listOffer(file, page));
    picking.hidden = false;
    await attempt(readAnswers);
  }

  async function readAnswers() {
    const accepted = picks.accepted.value;
    words.show([]);
    if (holds.value === "values" || !accepted) return;
    const { answers } = await upload("answers", file, { ...reading.values(), accepted });
    // Beside a count, a number is so many acceptances.
    const isWord = ({ text }) => !(picks.count.value && /^[\d.,\s]+$/.test(text));
    if (accepted === picks.accepted.value && holds.value !== "values") words.show(answers.filter(isWord));
  }

  async function fit(current) {
    const { value, price, accepted, by, count, filter } = valuesOf(picks);
    fill(sale, hint("Fitting…"));
    const columns = holds.value === "values" ? { value } : { price, accepted, ...words.values() };
    const where = filter && `${filter}=${wanted.value}`;
    const parameters = { ...reading.values(), ...columns, count, where, side: side.value };
    const fitted = await (isModel
      ? keepDemand(file, { ...parameters, ...model.values() })
      : upload("fit", file, { ...parameters, by }));
    if (!current()) return;
    fill(sale, isModel ? demandSteps(fitted, preset.sale) : saleForm(fitted, title, side.value));
    Object.assign(sale.querySelector("h2"), { tabIndex: -1 }).focus();
  }

  const submit = action(area, () => attempt(fit)); // one at a time, so that a double click keeps one demand
  steps = fill(
    page,
    card(`Pick the columns of ${file.name}`, sample, form(submit, picking), area, reading.node),
    sale,
  );
  attempt(readColumns);
}
