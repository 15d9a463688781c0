// A sale in rounds, through types that openapi-typescript makes with its defaults.

import createClient from "openapi-fetch";
import type { components, paths } from "./api.js";

declare const process: { argv: string[] };

function must<Body>({ data, error }: { data?: Body; error?: unknown }): Body {
  if (data === undefined) throw new Error(JSON.stringify(error));
  return data;
}

const [baseUrl, key] = process.argv.slice(2);
const api = createClient<paths>({ baseUrl, headers: { Authorization: `Bearer ${key}` } });
const problem: components["schemas"]["Problem"] = {
  agents: [
    {
      id: "guest",
      count: 4,
      distribution: { type: "discrete", values: [0, 100], probabilities: [0.5, 0.5] },
    },
  ],
  constraints: [{ type: "uniform", capacity: 2 }],
  rounds: 2,
};
const mechanism = must(await api.POST("/v1/mechanisms", { body: problem }));
const started = { params: { path: { mechanism_id: mechanism.id } }, body: { offer_seconds: 600 } };
let session = must(await api.POST("/v1/mechanisms/{mechanism_id}/sessions", started));
const path = { session_id: session.id };
while (session.status === "active") {
  const open = must(
    await api.GET("/v1/sessions/{session_id}/offers", { params: { path, query: { open: true } } }),
  );
  if (typeof open === "string") throw new Error("CSV was not asked for");
  const outcome = session.round === 1 ? "rejected" : "accepted";
  for (const { step } of open.data.reverse())
    session = must(
      await api.POST("/v1/sessions/{session_id}/responses", { params: { path }, body: { step, outcome } }),
    );
}
console.log(JSON.stringify([session.round, session.revenue]));
