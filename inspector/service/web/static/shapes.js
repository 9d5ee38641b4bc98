// Each state has a word and a shape of its own, so that colour is never the only difference.

import { html, svg } from "./dom.js";

const CIRCLE = "M50 3a47 47 0 1 0 0 94a47 47 0 1 0 0-94z";
const OCTAGON = "M31 3h38l28 28v38L69 97H31L3 69V31z";
const TRIANGLE = "M50 4l48 88H2z";
const SQUARE = "M14 5h72a9 9 0 0 1 9 9v72a9 9 0 0 1-9 9H14a9 9 0 0 1-9-9V14a9 9 0 0 1 9-9z";
const DIAMOND = "M50 1l49 49l-49 49L1 50z";
const BAR = "M31 50h38";

const STATES = {
  accept: ["ACCEPT", CIRCLE, "M28 52l15 15l29-32"],
  reject: ["REJECT", OCTAGON, "M33 33l34 34M67 33L33 67"],
  hold: ["HOLD", TRIANGLE, "M41 50v26M59 50v26"],
  released: ["RELEASED", CIRCLE, "M28 52l15 15l29-32"],
  scrapped: ["SCRAPPED", OCTAGON, "M33 33l34 34M67 33L33 67"],
  again: ["MEASURE AGAIN", SQUARE, "M72 59a23 23 0 1 1-5-23l6 6M74 25v18H56"],
  measure: ["MEASURE", SQUARE, "M50 26v46M31 54l19 19l19-19"],
  measuring: ["MEASURING", SQUARE, "M28 50h.1M50 50h.1M72 50h.1"],
  refused: ["NO VERDICT", DIAMOND, "M50 28v26M50 71v.1"],
  waiting: ["WAITING", SQUARE, BAR],
  halted: ["NOT DECIDING", DIAMOND, BAR],
  stale: ["NO DATA", DIAMOND, BAR],
};

export const word = (state) => STATES[state][0];

export function shape(state) {
  const [, outline, mark] = STATES[state];
  return svg("svg", { class: "shape", viewBox: "0 0 100 100", "aria-hidden": "true" },
    svg("path", { class: "outline", d: outline }), svg("path", { class: "mark", d: mark }));
}

export const badge = (state) => html("span", { class: `badge ${state}` }, shape(state), word(state));

/** A verdict in a plot, as path data: a dot, a cross or a triangle. */
export function marker(verdict, x, y, r) {
  if (verdict === "reject") return `M${x - r} ${y - r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`;
  if (verdict === "hold") return `M${x} ${y - 1.4 * r}l${1.3 * r} ${2.4 * r}h${-2.6 * r}z`;
  return `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
}
