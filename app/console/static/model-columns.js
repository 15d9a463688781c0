// The columns of a log that give each customer a demand of their own.

import { field, fill, h, hint } from "./dom.js";
import { offerColumns } from "./file-reading.js";

const tickBox = (box, label) => h("label", { class: "choice" }, box, label);

export function modelColumns() {
  const [ticks, scale] = [h("div", { class: "ticks" }), h("select", {})];
  const [keep, name] = [h("input", { type: "checkbox" }), h("input", { maxlength: 200 })];
  const node = h(
    "fieldset",
    { class: "features" },
    h("legend", {}, "What was known about each customer"),
    hint(
      "Tick the columns that were known before the offer, and each customer gets a price of their own. ",
      "In many places it is unlawful to price by traits such as sex, race or age.",
    ),
    ticks,
    h("div", { class: "fields" }, field("Price level column", scale), field("Keep the demand as", name)),
    hint("A price level, such as last year’s price, is what each customer judges an offer against."),
    tickBox(keep, "Keep this demand on the server, to use again"),
    hint("A demand with ticked columns or a price level is always kept, because designs read it from there."),
  );
  let [boxes, isWanted] = [[], false];
  keep.addEventListener("click", () => (isWanted = keep.checked));
  const features = () =>
    boxes.filter((box) => box.checked && !box.parentNode.hidden).map(({ value }) => value);

  function offer(names, preset) {
    const ticked = boxes.length ? features() : (preset.features ?? []);
    boxes = names.map((value) => h("input", { type: "checkbox", value, checked: ticked.includes(value) }));
    fill(
      ticks,
      boxes.map((box) => tickBox(box, box.value)),
    );
    offerColumns(scale, names, preset.scale, "None");
    name.value ||= preset.name;
  }

  /** Hides the columns that have another role. Returns whether a model is to be kept. */
  function update(taken) {
    for (const box of boxes) box.parentNode.hidden = taken.includes(box.value);
    keep.disabled = features().length > 0 || scale.value !== "";
    keep.checked = keep.disabled || isWanted;
    name.parentNode.hidden = !keep.checked;
    return keep.checked;
  }
  return {
    node,
    scale,
    offer,
    update,
    values: () => ({ name: name.value, features: features(), scale: scale.value }),
  };
}
