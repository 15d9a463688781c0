// The router: each hash names a page, so reload and Back work.

import { comparePage } from "./compare.js";
import { demandPage } from "./demands.js";
import { button, fill, h, heading, hint } from "./dom.js";
import { draftPage, examplePage, storedProblemPage } from "./editor.js";
import { describedExamplePage } from "./examples.js";
import { experimentPage, experimentsPage } from "./experiments.js";
import { errorBox } from "./feedback.js";
import { homePage } from "./home.js";
import { importPage } from "./import.js";
import { mechanismsPage } from "./lists.js";
import { mechanismPage } from "./mechanism.js";
import { sessionPage } from "./session.js";
import { startPage } from "./start.js";

// A page takes the id in its route and `{signal, reload}`; the signal aborts when the page is left.
const PAGES = [
  [/^$/, homePage],
  [/^new$/, startPage],
  [/^import$/, importPage],
  [/^problem$/, draftPage],
  [/^examples\/(\w[\w.-]*)$/, examplePage],
  [/^example\/(\w[\w.-]*)$/, describedExamplePage],
  [/^demands\/([\w-]+)$/, demandPage],
  [/^mechanisms$/, mechanismsPage],
  [/^mechanisms\/([\w-]+)$/, mechanismPage],
  [/^mechanisms\/([\w-]+)\/problem$/, storedProblemPage],
  [/^compare\/([\w-]+\/[\w-]+)$/, comparePage],
  [/^sessions\/([\w-]+)$/, sessionPage],
  [/^experiments$/, experimentsPage],
  [/^experiments\/([\w-]+)$/, experimentPage],
];
const main = document.querySelector("main");
let visit = null;

async function content(route, signal) {
  const [pattern, page] = PAGES.find(([candidate]) => candidate.test(route)) ?? [];
  if (!page) return heading("No such page", h("a", { href: "#/" }, "Go to the running sales"));
  try {
    return await page(pattern.exec(route)[1], { signal, reload: show });
  } catch (error) {
    return [heading("This page cannot be shown", null, button("Try again", show)), errorBox(error)];
  }
}

async function show() {
  visit?.abort();
  const { signal } = (visit = new AbortController());
  const route = location.hash.replace(/^#\/?/, "");
  fill(main, hint("Loading…"));
  const nodes = await content(route, signal);
  if (signal.aborted) return;
  const title = fill(main, nodes).querySelector("h1");
  document.title = `${title.textContent} · Offerline`;
  for (const link of document.querySelectorAll("nav a"))
    link.ariaCurrent = link.hash === `#/${route}` ? "page" : null;
  scrollTo(0, 0);
  title.focus({ preventScroll: true });
}

document.getElementById("skip").addEventListener("click", () => main.querySelector("h1")?.focus());
addEventListener("hashchange", show);
show();
