// Keeping a page current by itself.

import { fill } from "./dom.js";

/** Runs `work` after each pause until the page is left. It rests while the tab is hidden. */
export function keepCurrent(signal, pauseMs, work) {
  let [timer, running] = [setTimeout(run, pauseMs), false];
  async function run() {
    clearTimeout(timer);
    if (signal.aborted || document.hidden || running) return;
    running = true;
    const began = performance.now();
    try {
      await work();
    } finally {
      running = false;
      // A slow server is asked less often.
      timer = setTimeout(run, Math.max(pauseMs, 3 * (performance.now() - began)));
    }
  }
  document.addEventListener("visibilitychange", run, { signal });
}

const nameOf = (control) => control.getAttribute("aria-label") ?? control.getAttribute("href");

/** Like `fill`, but children that look the same stay, and so does the keyboard's place. */
export function update(node, ...children) {
  const fresh = [...fill(document.createDocumentFragment(), children).childNodes];
  const focused = node.contains(document.activeElement) ? document.activeElement : null;
  const [stale, name] = [[...node.childNodes], focused && nameOf(focused)];
  const place = stale.indexOf(focused); // a row, after "Show more"
  stale.slice(fresh.length).forEach((child) => child.remove());
  fresh.forEach((child, at) => {
    if (at === place) child.setAttribute("tabindex", -1);
    if (!stale[at]) node.append(child);
    else if (!stale[at].isEqualNode(child)) stale[at].replaceWith(child);
  });
  if (!focused || focused.isConnected) return;
  const controls = [...node.querySelectorAll("a, button, input")];
  (fresh[place] ?? controls.find((each) => name && nameOf(each) === name))?.focus({ preventScroll: true });
}
