// A line's figures and notes, as the overview and the station view both show them.

import { html } from "./dom.js";
import { amount, count, counted, fixed, measured, percent } from "./format.js";

export const notes = (list) => list.map(({ level, text }) => html("p", { class: `note ${level}` }, text));

export const figure = (label, value, unit) =>
  html("div", {}, html("dt", {}, label), html("dd", {}, value, unit && html("small", {}, ` ${unit}`)));

export const basis = (name) => (name === "gauge" ? "gauge basis: no forecast" : `${name} basis`);

function learnedProcess({ name, unit, found: { parts, level, sd, strays } }) {
  const size = (value) => `${measured(value, 10 * sd)}${unit ? ` ${unit}` : ""}`;
  const found = level === null ? `learning its process, ${counted(parts, "part")} so far.`
    : `level ${size(level)}, sd ${size(sd)}, strays ${percent(strays)}, learned from ${counted(parts, "part")}.`;
  return html("p", { class: "small learned" }, html("b", {}, name), `: ${found}`);
}

function retestWords({ attempts, accepted, first_pass, of_same_parts }) {
  if (of_same_parts) return ` Yield leaves out ${counted(attempts, "retest")}, ${count(accepted)} accepted.`;
  const without = first_pass === null ? "" : `; without them, yield is ${percent(first_pass)}`;
  return ` ${count(attempts)} had an id used before${without}.`;
}

export function figures(line) {
  const { retests } = line;
  return [
    html("dl", { class: "figures" },
      figure("Parts/min", amount(line.parts_per_minute)),
      figure("Yield", percent(retests?.of_same_parts ? retests.first_pass : line.accepted)),
      figure("Readings/part", fixed(line.readings_per_part, 2)),
      figure("Risk, ppm", amount(line.false_accept_ppm))),
    html("p", { class: "small" },
      line.parts ? `Last ${counted(line.parts, "part")}` : line.trail ? "No parts of this recipe version yet" : "No parts yet",
      line.held ? `, ${percent(line.held)} held` : null,
      ".", retests && retestWords(retests), ` False-accept risk on the ${basis(line.risk_basis)}.`),
    line.learned.map(learnedProcess),
    line.more_learned > 0 && html("p", { class: "small" }, `The metrics show ${count(line.more_learned)} more that it learns.`),
  ];
}
