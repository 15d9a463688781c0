// The first page: a file, an example or an empty problem.

import { get, request } from "./api.js";
import { badge, button, go, h, hint, row } from "./dom.js";
import { action, alertArea } from "./feedback.js";
import { plural } from "./format.js";
import { filePicker } from "./file-reading.js";
import { chooseFile } from "./import.js";
import { wordsFor } from "./words.js";
import { recall } from "./storage.js";

function size({ agents, elements, edges, side }) {
  if (!agents) return elements ? plural(elements.length, "element") : plural(edges.length, "edge");
  const buyers = agents.reduce((total, agent) => total + (agent.count ?? 1), 0);
  return `${plural(buyers, wordsFor({ side }).buyer)} in ${plural(agents.length, "segment")}`;
}

function exampleLink({ file, problem }) {
  const content = [
    badge(problem.side === "buy" ? "buying" : (problem.kind ?? "pricing")),
    h("strong", {}, problem.name ?? file),
    hint(size(problem)),
  ];
  return h("a", { class: "card example", href: `#/examples/${file}` }, content);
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
  const area = alertArea();
  const sample = action(area, async () =>
    open(new File([await (await request("console/examples/bids.csv")).blob()], "bids.csv")),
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
        "Describe your buyers and your stock, see what a policy would earn, then run the sale: one by one, in rounds, or as buyers come.",
      ),
    ),
    h(
      "section",
      { class: "card" },
      h("h2", {}, "Start from your data"),
      hint(
        "Past bids, or a log of offers accepted and refused, as CSV, TSV or xlsx. You pick the columns next.",
      ),
      row(filePicker("Data file", open), button("Try a sample file", sample)),
      area,
    ),
    h("h2", { class: "divider" }, "Or start from an example"),
    h(
      "div",
      { class: "examples" },
      examples.map(exampleLink),
      h(
        "a",
        { class: "card example", href: "#/problem" },
        badge("JSON"),
        h("strong", {}, own[0]),
        hint(own[1]),
      ),
    ),
  ];
}
