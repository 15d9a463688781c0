// What is left of a session's stock, and changing it.

import { getText, postText } from "./api.js";
import { button, card, cells, field, h, hint } from "./dom.js";
import { action, alertArea, ask } from "./feedback.js";
import { exact } from "./format.js";
import { child, nodeAt, outline } from "./json-text.js";
import { pagedTable } from "./pager.js";
import { capacityLabel } from "./quick-fields.js";

/** The problem's text with one capacity replaced, so that no other digit changes. */
function withCapacity(text, pointer, capacity) {
  const root = outline(text);
  const splice = ({ start, end }, words) => text.slice(0, start) + words + text.slice(end);
  const limit = nodeAt(root, pointer);
  if (limit) return splice(child(limit, "capacity") ?? limit, capacity);
  // An option of a transversal constraint whose capacity is the default.
  const [, constraint, key] = /^(.*)\/capacities\/(.*)$/.exec(pointer);
  const entry = `${JSON.stringify(key.replaceAll("~1", "/").replaceAll("~0", "~"))}: ${capacity}`;
  const listed = nodeAt(root, `${constraint}/capacities`);
  const { start, children } = listed ?? nodeAt(root, constraint);
  const added = (listed ? entry : `"capacities": {${entry}}`) + (children.length ? ", " : "");
  return splice({ start: start + 1, end: start + 1 }, added);
}

/** `onchange(session)` hears of a revision. */
export function stockCard(path, onchange) {
  const area = alertArea();
  const change = action(area, async (_, limit) => {
    const input = h("input", { type: "number", min: 0, required: true, value: limit.capacity });
    const note = hint(
      `Include the ${exact(limit.sold)} already used. Open offers that no longer fit are withdrawn.`,
    );
    if (!(await ask(`Change ${capacityLabel(limit)}`, "Change stock", field("New total", input), note)))
      return;
    const revised = withCapacity(await getText(`${path}/problem`), limit.pointer, input.valueAsNumber);
    await onchange((await postText(`${path}/revisions`, revised)).session);
  });
  function item(limit) {
    const label = capacityLabel(limit);
    const edit = button("Change", (event) => change(event, limit), {
      class: "quiet",
      "aria-label": `Change ${label}`,
    });
    const figures = [limit.capacity, limit.sold, limit.held, limit.left].map((count) => exact(count));
    return cells(label, ...figures, !limit.pointer.startsWith("/edges") && edit);
  }
  const list = pagedTable("Stock", ["Limit", "Total", "Used", "Held", "Left", "Action"], {
    path: `${path}/stock`,
    size: 12,
    item,
    empty: "This sale has no counted capacity.",
  });
  const node = card("Stock", list.nodes, area);
  // An ended session outlives its mechanism, and its stock is then unknown.
  const refresh = () =>
    list.refresh().catch((error) => (error.status === 409 ? node.remove() : Promise.reject(error)));
  return { node, refresh };
}
