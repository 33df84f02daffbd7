// The mark of a bus. Each condition has a sign as well as a colour.

import { h } from "../../dom.js";
import { CONDITIONS } from "../words.js";

const BODY = "M-7-7H4l6 7-6 7H-7a2 2 0 0 1-2-2V-5a2 2 0 0 1 2-2z";
const CROSS = "M-4-3l6 6M2-3l-6 6";
const SIGNS = {
  holding: "M-3-3v6M1.5-3v6",
  layover: "M-4 0h6",
  overdue: "M-4 0h6",
  bunched: "M-1-4v4M-1 3.6v.1",
  gap: "M-5 0h8M-5-3v6M3-3v6",
  early: "M2-4h-5v8h5M-3 0h4",
  late: "M-3-4v8h5",
  stuck: CROSS,
  off_route: CROSS,
  missing: "M-3-2.5a2.2 2 0 1 1 2.2 2.5v.6M-.8 4v.1",
};
const KEYED = ["holding", "layover", "overdue", "bunched", "gap", "early", "late", "stuck", "silent", "missing"];

export const marker = (condition, degrees = 0) => [
  h("path.body", { d: BODY, transform: degrees ? `rotate(${degrees})` : null }),
  h("path.sign", { d: SIGNS[condition] ?? "" }),
];

export const busKey = () =>
  h("div.bus-key", KEYED.map((condition) =>
    h("span.line",
      h("svg.chart", { width: 22, height: 18, viewBox: "-11 -9 22 18", "aria-hidden": true }, h("g.bus", { class: condition }, marker(condition))),
      condition === "stuck" ? "Stuck or off route" : CONDITIONS[condition])));
