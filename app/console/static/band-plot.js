// A line inside or beside a range, as both grow.

import { chart } from "./chart.js";
import { h, row, svg } from "./dom.js";

const swatch = (mark) => svg("svg", { width: 28, height: 12, "aria-hidden": "true" }, mark);

/** Each point has `at`, `value`, `low`, `high` and `reference`. `names` says what the last four are. */
export function bandPlot(settings, points, names) {
  const plot = chart({ wide: true, wholeX: true, ...settings }, (x, y) => {
    const along = (key) => points.map((point) => `${x(point.at).toFixed(1)},${y(point[key]).toFixed(1)}`);
    const last = points.at(-1);
    return [
      svg("polygon", { class: "band", points: [...along("high"), ...along("low").reverse()].join(" ") }),
      svg("polyline", { class: "reference", points: along("reference").join(" ") }),
      svg("polyline", { class: "line", points: along("value").join(" ") }),
      svg("circle", { class: "latest", cx: x(last.at), cy: y(last.value), r: 4 }),
    ];
  });
  const key = [
    [svg("path", { class: "line", d: "M0,6H22" }), names.value],
    [svg("path", { class: "reference", d: "M0,6H22" }), names.reference],
    [svg("rect", { class: "band", width: 22, height: 12 }), names.range],
  ];
  return [plot, row(key.map(([mark, name]) => h("span", { class: "hint" }, swatch(mark), name)))];
}
