// Axes and marks in inline SVG.

import { h, svg } from "./dom.js";
import { tick } from "./format.js";

const USUAL = [400, 210];
const WIDE = [960, 260];
const NARROW_SCREEN = 760;
const MARGIN = { left: 50, right: 20, top: 14, bottom: 42 };

/** Round values within a range. */
function ticks(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= 5.5);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, at) => (first + at) * step);
}

const scale = (low, high, from, to) => (value) => from + ((value - low) / (high - low)) * (to - from);

/** `draw(x, y)` gives the marks from two scales. A `wide` chart fills a card, unless the screen is narrow. */
export function chart(settings, draw) {
  const { title, description, xLabel, xRange, yLeast = 0, yMost, yFormat = tick, wide, wholeX } = settings;
  const [width, height] = wide && innerWidth > NARROW_SCREEN ? WIDE : USUAL;
  const [low, high] = xRange;
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const top = yMost > yLeast ? yMost : yLeast + 1;
  const [x, y] = [scale(low, high, MARGIN.left, right), scale(yLeast, top, bottom, MARGIN.top)];
  const xTicks = ticks(low, high).filter((value) => !wholeX || Number.isInteger(value));
  const picture = svg(
    "svg",
    {
      class: wide ? "chart wide" : "chart",
      viewBox: `0 0 ${width} ${height}`,
      role: "img",
      "aria-label": description,
    },
    ticks(yLeast, top).map((value) => [
      svg("line", { class: "grid", x1: MARGIN.left, x2: right, y1: y(value), y2: y(value) }),
      svg("text", { x: MARGIN.left - 8, y: y(value) + 4, "text-anchor": "end" }, yFormat(value)),
    ]),
    xTicks.map((value) => svg("text", { x: x(value), y: bottom + 18, "text-anchor": "middle" }, tick(value))),
    svg("text", { x: (MARGIN.left + right) / 2, y: height - 5, "text-anchor": "middle" }, xLabel),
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
