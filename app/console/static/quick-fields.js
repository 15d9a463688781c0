// Number fields for a problem's buyers and capacities. They edit its text in place.

import { card, field, h, hint } from "./dom.js";
import { child, outline } from "./json-text.js";

const MOST = 16;
const LIMITS = {
  constraints: "Stock",
  offer_constraints: "Offers",
  inner: "Most taken",
  outer: "Most probed",
};

export function capacityLabel({ name, pointer }) {
  const list = pointer.split("/")[1];
  const ofVertex = { patience: "Patience", edges: "Matches" }[list];
  return ofVertex ? `${ofVertex}: ${name}` : (name ?? LIMITS[list] ?? "Capacity");
}

const items = (node, key) => child(node, key)?.children ?? [];

/** `[label, node]` for each count and capacity, or null while the text is not JSON. */
function numbers(text) {
  let root;
  try {
    root = outline(text);
  } catch {
    return null;
  }
  const found = items(root, "agents").map((agent) => [
    `${child(root, "side")?.value === "buy" ? "Suppliers" : "Buyers"}: ${child(agent, "id")?.value}`,
    child(agent, "count"),
  ]);
  found.push(["Rounds", child(root, "rounds")]);
  for (const [key, noun] of Object.entries(LIMITS)) {
    for (const constraint of items(root, key)) {
      for (const limit of [constraint, ...items(constraint, "groups")]) {
        const name =
          child(limit, "name")?.value ??
          items(limit, "members")
            .slice(0, 3)
            .map(({ value }) => value)
            .join(", ");
        found.push([name ? `${noun}: ${name}` : noun, child(limit, "capacity")]);
      }
      found.push(
        ...items(constraint, "capacities")
          .slice(0, MOST)
          .map((option) => [`${noun}: ${option.key}`, option]),
      );
    }
  }
  found.push(
    ...items(root, "patience")
      .slice(0, MOST)
      .map((vertex) => [`Patience: ${vertex.key}`, vertex]),
  );
  return found.filter(([, node]) => typeof node?.value === "number").slice(0, MOST);
}

export function quickFields(source, onedit) {
  const fields = (numbers(source.value) ?? []).map(([label, node], position) => {
    function oninput({ target }) {
      const place = numbers(source.value)?.[position]?.[1];
      if (!place || !Number.isFinite(target.valueAsNumber)) return;
      source.setRangeText(String(target.valueAsNumber), place.start, place.end);
      onedit();
    }
    return field(label, h("input", { type: "number", min: 0, value: node.value, oninput }));
  });
  return card(
    "Main numbers",
    fields.length
      ? h("div", { class: "fields" }, fields)
      : hint("Counts and capacities in the problem appear here."),
  );
}
