// The full problem as editable text, with each error tied to its place.

import { getText, mechanismPath, startDesign } from "./api.js";
import { button, card, field, fill, go, h, heading, hint } from "./dom.js";
import { action, alertArea } from "./feedback.js";
import { JsonSyntaxError, locate, outline, pretty } from "./json-text.js";
import { quickFields } from "./quick-fields.js";
import { recall, remember } from "./storage.js";

const BLANK = `{
  "name": "My sale",
  "agents": [
    {"id": "buyer", "count": 10, "distribution": {"type": "uniform", "low": 0, "high": 100}}
  ],
  "constraints": [{"type": "uniform", "capacity": 3}]
}
`;
const LONGEST = 8_000_000; // characters; a text area stalls on much more
const INTRODUCTION = "Change what you like, then design it.";
let refusal = null; // `{text, errors}` of the last problem that the server refused

export const setDraft = (text) => remember("draft", text);

/** Starts a design and opens it. False if the problem is refused; the editor then shows why. */
async function design(text) {
  setDraft(text);
  try {
    go(`mechanisms/${(await startDesign(text)).id}`);
    return true;
  } catch (error) {
    if (!error.errors?.length) throw error;
    refusal = { text, errors: error.errors };
    return false;
  }
}

export function draftPage() {
  const text = recall("draft") ?? BLANK;
  return editor(text, refusal?.text === text ? refusal.errors : []);
}

export const examplePage = async (file) => editor(await getText(`console/examples/${file}`));

export const storedProblemPage = async (id) => editor(await storedProblem(id));

export async function storedProblem(id) {
  const text = await getText(`${mechanismPath(id)}/problem`);
  if (text.length > LONGEST)
    throw new Error("This problem is too large to edit here. Fetch it from the API instead.");
  try {
    return pretty(text);
  } catch {
    return text; // a failed design can hold anything
  }
}

function reveal(source, { start, end }) {
  // Browsers do not scroll to a selection, so measure the text above it.
  const text = source.value;
  source.value = text.slice(0, start);
  const above = source.scrollHeight > source.clientHeight ? source.scrollHeight - source.clientHeight / 2 : 0;
  source.value = text;
  source.focus();
  source.setSelectionRange(start, end);
  source.scrollTop = above;
}

/** Where an error is in the text as it stands now. */
function spanOf(text, { pointer }) {
  try {
    return locate(outline(text), pointer ?? "");
  } catch (error) {
    return error.span;
  }
}

export function editor(text, errors = [], title = "The problem", subtitle = INTRODUCTION) {
  const source = h("textarea", {
    rows: 22,
    spellcheck: "false",
    autocapitalize: "off",
    "aria-describedby": "faults",
  });
  const [area, faults, quick] = [alertArea(), h("div", { role: "alert", id: "faults" }), h("div")];
  source.value = text;

  function edited() {
    setDraft(source.value);
    // From here on the page is the draft, so a reload keeps the edits.
    if (location.hash !== "#/problem") history.replaceState(null, "", "#/problem");
  }

  function showFaults(list) {
    const items = list.map((fault) => {
      const line = source.value.slice(0, spanOf(source.value, fault).start).split("\n").length;
      const place = button(`Line ${line}`, () => reveal(source, spanOf(source.value, fault)), {
        class: "quiet",
      });
      return h("li", {}, place, " ", fault.pointer ? h("code", {}, fault.pointer) : null, " ", fault.detail);
    });
    fill(faults, list.length > 0 && h("ul", { class: "notice error" }, items));
    source.ariaInvalid = list.length ? "true" : null;
    if (list.length) requestAnimationFrame(() => reveal(source, spanOf(source.value, list[0])));
  }

  const submit = action(area, async () => {
    try {
      outline(source.value);
    } catch (error) {
      if (!(error instanceof JsonSyntaxError)) throw error;
      return showFaults([{ detail: error.message }]);
    }
    if (!(await design(source.value))) showFaults(refusal.errors);
  });
  const showQuickFields = () => fill(quick, quickFields(source, edited));
  source.addEventListener("input", edited);
  source.addEventListener("change", showQuickFields);
  showQuickFields();
  showFaults(errors);
  return [
    heading(title, subtitle, button("Design", submit, { class: "primary" })),
    area,
    h(
      "div",
      { class: "editor" },
      quick,
      card(
        "In full",
        faults,
        field("Problem as JSON", source),
        hint("Every field is described in the ", h("a", { href: "docs" }, "API reference"), "."),
      ),
    ),
  ];
}
