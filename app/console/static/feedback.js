// Waiting, failing and confirming.

import { button, fill, form, h, hint, row } from "./dom.js";

export const alertArea = () => h("div", { role: "alert" });

export const warningList = (label, warnings) =>
  warnings.length > 0 &&
  h(
    "ul",
    { class: "notice", "aria-label": label },
    warnings.map((text) => h("li", {}, text)),
  );

export function errorBox(error) {
  const details = (error.errors ?? [])
    .map(({ detail }) => detail)
    .filter((detail) => !error.message.includes(detail));
  const list =
    details.length > 0 &&
    h(
      "ul",
      {},
      details.map((detail) => h("li", {}, detail)),
    );
  return h("div", { class: "notice error" }, h("p", {}, error.message), list);
}

/** A handler that runs once at a time and reports in `area`. Its control is not disabled, which would drop the focus. */
export function action(area, work) {
  let running = false;
  return async (event, ...rest) => {
    if (running) return;
    const control = event?.submitter ?? event?.currentTarget;
    running = true;
    control?.setAttribute("aria-busy", "true");
    fill(area);
    try {
      await work(event, ...rest);
    } catch (error) {
      fill(area, errorBox(error));
      area.scrollIntoView({ block: "nearest" });
    } finally {
      running = false;
      control?.removeAttribute("aria-busy");
    }
  };
}

/** A part of the page that arrives, or fails, without holding up the rest. */
export function later(content) {
  const slot = h("div", { "aria-busy": "true" }, hint("Loading…"));
  content.catch(errorBox).then((nodes) => fill(slot, nodes).removeAttribute("aria-busy"));
  return slot;
}

/** A modal question. Resolves to whether it was confirmed. */
export function ask(title, confirmation, ...content) {
  const dialog = h("dialog", { "aria-label": title });
  const choices = row(
    button("Go back", () => dialog.close()),
    h("button", { class: "primary" }, confirmation),
  );
  document.body.append(
    fill(
      dialog,
      form(() => dialog.close("yes"), h("h2", {}, title), content, choices),
    ),
  );
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    }),
  );
}
