// What is left of a session's stock, and changing it.

import { getText, postExactly, postText } from "./api.js";
import { button, card, cells, field, h, hint } from "./dom.js";
import { action, alertArea, ask } from "./feedback.js";
import { exact } from "./format.js";
import { child, nodeAt, outline } from "./json-text.js";
import { pagedTable } from "./pager.js";
import { capacityLabel } from "./quick-fields.js";

/** A matching takes no adjustments, so its problem is revised, with no other digit changed. */
async function revise(path, { pointer }, capacity) {
  const text = await getText(`${path}/problem`);
  const limit = nodeAt(outline(text), pointer);
  const { start, end } = child(limit, "capacity") ?? limit;
  return (await postText(`${path}/revisions`, text.slice(0, start) + capacity + text.slice(end))).session;
}

/** The difference is sent, so that what others add or take meanwhile still counts. */
const adjust = (path, { pointer, capacity: before }, capacity) =>
  postExactly(`${path}/adjustments`, { stock: pointer, change: capacity - before });

/** `onchange(session)` hears of a change. */
export function stockCard(path, { kind }, onchange) {
  const area = alertArea();
  const change = action(area, async (_, limit) => {
    const input = h("input", { type: "number", min: 0, required: true, value: limit.capacity });
    const note = hint(
      `Include the ${exact(limit.sold)} already used. Open offers that no longer fit are withdrawn.`,
    );
    if (!(await ask(`Change ${capacityLabel(limit)}`, "Change stock", field("New total", input), note)))
      return;
    await onchange(await (kind === "matching" ? revise : adjust)(path, limit, input.valueAsNumber));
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
