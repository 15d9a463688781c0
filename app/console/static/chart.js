// Axes and marks in inline SVG.

import { h, svg } from "./dom.js";
import { tick } from "./format.js";

const [WIDTH, HEIGHT] = [400, 210];
const MARGIN = { left: 50, right: 20, top: 14, bottom: 42 };

/** Round values within a range. */
function ticks(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= 5.5);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, at) => (first + at) * step);
}

const scale = (low, high, from, to) => (value) => from + ((value - low) / (high - low)) * (to - from);

/** `draw(x, y)` gives the marks from two scales. The y axis starts at 0. */
export function chart({ title, description, xLabel, xRange: [low, high], yMost, yFormat = tick }, draw) {
  const [right, bottom, top] = [WIDTH - MARGIN.right, HEIGHT - MARGIN.bottom, yMost > 0 ? yMost : 1];
  const [x, y] = [scale(low, high, MARGIN.left, right), scale(0, top, bottom, MARGIN.top)];
  const picture = svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": description },
    ticks(0, top).map((value) => [
      svg("line", { class: "grid", x1: MARGIN.left, x2: right, y1: y(value), y2: y(value) }),
      svg("text", { x: MARGIN.left - 8, y: y(value) + 4, "text-anchor": "end" }, yFormat(value)),
    ]),
    ticks(low, high).map((value) =>
      svg("text", { x: x(value), y: bottom + 18, "text-anchor": "middle" }, tick(value)),
    ),
    svg("text", { x: (MARGIN.left + right) / 2, y: HEIGHT - 5, "text-anchor": "middle" }, xLabel),
    draw(x, y),
  );
  return h("figure", {}, h("figcaption", {}, title), picture);
}

export function curve(points, baseline) {
  const line = points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ");
  const area = `${points[0][0]},${baseline} ${line} ${points.at(-1)[0]},${baseline}`;
  return [svg("polygon", { class: "area", points: area }), svg("polyline", { class: "line", points: line })];
}

/** A horizontal bar. Its figure stands beside it as text. */
export const bar = (share, kind) =>
  svg(
    "svg",
    { class: `bar ${kind}`, "aria-hidden": "true" },
    svg("rect", { width: `${100 * Math.max(0, share || 0)}%`, height: "100%", rx: 4 }),
  );
