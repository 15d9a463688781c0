// The first page: a file, an example or an empty problem.

import { get } from "./api.js";
import { keptDemands } from "./demands.js";
import { badge, go, h, hint, row } from "./dom.js";
import { FILE_EXAMPLES, size } from "./examples.js";
import { later } from "./feedback.js";
import { filePicker } from "./file-reading.js";
import { chooseFile } from "./import.js";
import { recall } from "./storage.js";

const KINDS = { probing: "choosing", matching: "pairing" };

const exampleCard = (route, kind, title, about) =>
  h("a", { class: "card example", href: `#/${route}` }, badge(kind), h("strong", {}, title), hint(about));

function problemCard({ file, problem }) {
  const kind = problem.side === "buy" ? "buying" : (KINDS[problem.kind] ?? "pricing");
  return exampleCard(`example/${file}`, kind, problem.name ?? file, size(problem));
}

function open(file) {
  chooseFile(file);
  go("import");
}

export async function startPage() {
  const examples = await get("console/examples");
  examples.sort(
    (a, b) => Boolean(a.problem.elements || a.problem.edges) - Boolean(b.problem.elements || b.problem.edges),
  );
  const own = recall("draft")
    ? ["Continue your draft", "The problem you last edited"]
    : ["Write your own", "Any problem, as JSON"];
  return [
    h(
      "div",
      { class: "hero" },
      h("h1", { tabindex: -1 }, "Whom to approach next, and at what price"),
      hint(
        "Describe your buyers and your stock, see what to charge and what it would earn, then run the sale: one by one, in rounds, or as buyers come.",
      ),
    ),
    h(
      "section",
      { class: "card" },
      h("h2", {}, "Start from your data"),
      hint(
        "Past bids, or a log of offers accepted and refused, as CSV, TSV or xlsx. You pick the columns next.",
      ),
      row(filePicker("Data file", open)),
    ),
    h("h2", { class: "divider" }, "Or start from an example"),
    h(
      "div",
      { class: "examples" },
      Object.entries(FILE_EXAMPLES).map(([name, { title, about }]) =>
        exampleCard(`example/${name}`, "pricing", title, about),
      ),
      examples.map(problemCard),
      exampleCard("problem", "JSON", ...own),
    ),
    h(
      "section",
      { class: "card kept" },
      h("h2", {}, "Or start from a kept demand"),
      hint("A demand is a model of who accepts which price, fitted to your log."),
      later(keptDemands()),
    ),
  ];
}
