// Calls to the service.

import { parseExactly } from "./json-text.js";
import { apiKey, askForKey } from "./key.js";

/** Found from this script’s own address, so that the console works behind a path prefix. */
export const urlOf = (path) => new URL(`../${path}`, import.meta.url).href;

export class ApiError extends Error {
  constructor({ detail, status, errors = [] }) {
    super(detail);
    Object.assign(this, { status, errors });
  }
}

export async function request(path, { method = "GET", body, headers } = {}) {
  const key = apiKey();
  const authorization = key && { Authorization: `Bearer ${key}` };
  const reply = await fetch(urlOf(path), { method, body, headers: { ...headers, ...authorization } }).catch(
    () => {
      throw new ApiError({
        detail: "The server cannot be reached. Check that it is running, then try again.",
      });
    },
  );
  if (reply.ok) return reply;
  if (reply.status === 401 && (apiKey() !== key || (await askForKey())))
    return request(path, { method, body, headers });
  const problem = await reply.json().catch(() => ({}));
  throw new ApiError({ status: reply.status, detail: `The server answered ${reply.status}.`, ...problem });
}

const asJson = (body, headers) => ({
  method: "POST",
  body,
  headers: { "Content-Type": "application/json", ...headers },
});

export const mechanismPath = (id) => `v1/mechanisms/${encodeURIComponent(id)}`;
export const sessionPath = (id) => `v1/sessions/${encodeURIComponent(id)}`;
export const experimentPath = (id) => `v1/experiments/${encodeURIComponent(id)}`;

export const getText = async (path) => (await request(path)).text();
export const get = async (path) => (await request(path)).json();
export const post = async (path, body) => (await request(path, asJson(JSON.stringify(body)))).json();
export const remove = (path) => request(path, { method: "DELETE" });

/** Sessions hold exact decimals, so these give every number as its text. */
export const getExactly = async (path) => parseExactly(await getText(path));
export const postText = async (path, text) => parseExactly(await (await request(path, asJson(text))).text());
export const postExactly = (path, body) => postText(path, JSON.stringify(body));
export async function postCsv(path, file) {
  const reply = await request(path, { method: "POST", body: file, headers: { "Content-Type": "text/csv" } });
  return parseExactly(await reply.text());
}

/** The text is sent as typed, so no digit is lost. */
export const startDesign = async (text) =>
  (await request("v1/mechanisms", asJson(text, { Prefer: "respond-async" }))).json();

/** A link cannot ask for CSV or carry the key, so the list is fetched and then saved. */
export async function download(path, name) {
  const content = await (await request(path, { headers: { Accept: "text/csv" } })).blob();
  const link = Object.assign(document.createElement("a"), {
    href: URL.createObjectURL(content),
    download: name,
  });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export async function upload(route, file, parameters) {
  const pairs = Object.entries(parameters).flatMap(([name, value]) =>
    [value].flat().map((each) => [name, each]),
  );
  const query = new URLSearchParams(pairs.filter(([, value]) => value !== ""));
  const headers = { "Content-Type": "application/octet-stream" };
  return (
    await request(`v1/distributions/${route}?${query}`, { method: "POST", body: file, headers })
  ).json();
}
