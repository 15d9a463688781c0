// Stored mechanisms, and the sessions of one.

import { getExactly, mechanismPath, remove } from "./api.js";
import { badge, button, cells, go, h, heading, hint } from "./dom.js";
import { action, alertArea, ask, later } from "./feedback.js";
import { rounded, sessionValue, when } from "./format.js";
import { pagedTable } from "./pager.js";
import { wordsFor } from "./words.js";

const PAGE = 20;

/** Resolves to whether it was deleted. */
export async function deleteMechanism({ id, name }) {
  const warning = h(
    "p",
    {},
    `“${name || id}” and its policy will be gone for good. Its ended sessions stay readable by their links.`,
  );
  if (!(await ask("Delete this mechanism?", "Delete", warning))) return false;
  await remove(mechanismPath(id));
  return true;
}

export async function mechanismsPage() {
  const [area, ticked] = [alertArea(), new Set()];
  const compare = action(area, () => {
    if (ticked.size !== 2) throw new Error("Tick two mechanisms to compare.");
    go(`compare/${[...ticked].join("/")}`);
  });
  const top = heading(
    "Mechanisms",
    "Newest first. Open one for its results and sessions.",
    button("Compare two", compare),
    h("a", { class: "button primary", href: "#/new" }, "New mechanism"),
  );

  function item(mechanism) {
    const { id, name, kind, status, currency, forecast, expected_value: expected } = mechanism;
    const discard = action(area, async () => {
      if (!(await deleteMechanism(mechanism))) return;
      ticked.delete(id);
      await list.refresh();
      top.querySelector("h1").focus({ preventScroll: true });
    });
    const tick = ({ target }) => (target.checked ? ticked.add(id) : ticked.delete(id));
    return cells(
      [
        expected &&
          h("input", {
            type: "checkbox",
            checked: ticked.has(id),
            "aria-label": `Compare ${name || id}`,
            onchange: tick,
          }),
        h("a", { href: `#/mechanisms/${id}` }, name || id),
        hint(kind && `${kind}, `, when(mechanism.created_at)),
      ],
      expected
        ? [rounded((forecast ?? expected).mean, currency), hint(forecast ? "forecast" : "as stated")]
        : badge(status),
      button("Delete", discard, { class: "quiet", "aria-label": `Delete ${name || id}` }),
    );
  }

  const list = pagedTable("Mechanisms", ["Name", "Expected", "Action"], {
    path: "v1/mechanisms",
    size: PAGE,
    item,
    empty: "Nothing is designed yet.",
  });
  await list.refresh();
  const key = hint(
    "A forecast allows for the error in the data. " +
      "A figure “as stated” takes the problem’s chances as true. Do not compare one with the other.",
  );
  return [top, area, h("div", { class: "card" }, key, list.nodes)];
}

export function sessionList(mechanism) {
  const item = ({ id, status, value, created_at }) =>
    cells(
      [h("a", { href: `#/sessions/${id}` }, when(created_at)), hint(h("code", {}, id))],
      badge(status),
      sessionValue(value, mechanism),
    );
  const list = pagedTable(
    "Sessions",
    ["Started", "Status", mechanism.kind === "pricing" ? wordsFor(mechanism).net : "Value"],
    {
      path: `${mechanismPath(mechanism.id)}/sessions`,
      size: PAGE,
      read: getExactly,
      item,
      empty: "No sessions yet. A session is one run through the whole stock.",
    },
  );
  return later(list.refresh().then(() => list.nodes));
}
