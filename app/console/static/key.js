// The API key, asked for when the server wants one.

import { field, h, hint } from "./dom.js";
import { ask } from "./feedback.js";
import { recall, remember } from "./storage.js";

const forget = document.getElementById("forget-key");
let asking = null;

export const apiKey = () => recall("key");

function keep(key) {
  remember("key", key);
  forget.hidden = !key;
}

/** Resolves to whether a key was given. Requests refused together share one question. */
export function askForKey() {
  asking ??= question().finally(() => (asking = null));
  return asking;
}

async function question() {
  const input = h("input", {
    type: "password",
    required: true,
    autocomplete: "off",
    pattern: "[ -~]+",
    title: "ASCII only",
  });
  const refusal =
    apiKey() && h("p", { class: "notice error", role: "alert" }, "The server does not know that key.");
  keep(null);
  const note = hint("It is kept in this tab until you close it, and sent only to this server.");
  const given = await ask("This server needs a key", "Use key", refusal, field("API key", input), note);
  if (given) keep(input.value.trim());
  return given;
}

forget.hidden = !apiKey();
forget.addEventListener("click", () => {
  keep(null);
  location.reload();
});
