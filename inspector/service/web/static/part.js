// A part's record: each inspection, with its readings closing in on the verdict.

import { html, show } from "./dom.js";
import * as write from "./format.js";
import { closingPlot } from "./plots.js";
import { badge } from "./shapes.js";
import { basis, figure } from "./summary.js";

const SEARCH_AGAIN_MS = 2000;
const UNUSED = {
  failed: "failed",
  early: "not used: it was not asked for",
  repeated: "not used: this reading had come before",
  surplus: "not used: more than the rule takes",
  copy: "not used: taken for a copy of an earlier reading",
  late: "not used: it came after the verdict",
};

function readingsTable({ tolerance, readings }, whole) {
  const cell = (text, more = "") => html("td", { class: `number ${more}` }, text);
  const measured = (value) => write.measured(value, tolerance.u);
  let number = 0;
  const rows = readings.map(({ value, use, at_ms, finding, accept }) => {
    const failed = typeof value === "string";
    const start = [cell(use === "used" ? ++number : ""), cell(write.clockTime(at_ms), "wide"),
      cell(failed ? "–" : write.reading(value, tolerance.u))];
    if (!finding) {
      const reason = [UNUSED[use], failed && value].filter(Boolean).join(": ");
      return html("tr", { class: use }, start, html("td", { colspan: 4 }, reason));
    }
    return html("tr", {}, start, cell(measured(finding.mean)), cell(measured(finding.u), "wide"),
      cell(accept ? write.range(...accept, measured) : "none", "wide"), cell(whole ? write.chance(finding.p_conform) : "–"));
  });
  const headings = [["#"], ["Time", "wide"], ["Reading"], ["Mean"], ["u", "wide"], ["Accepts", "wide"], ["Conforms"]];
  return html("table", { class: "readings" },
    html("thead", {}, html("tr", {}, headings.map(([text, more = ""]) => html("th", { class: `number ${more}` }, text)))),
    html("tbody", {}, rows));
}

function verdictFigures({ verdict, confidence, rule }) {
  const differ = verdict.risk_basis === "process" && rule !== "optimal";
  const accepted = verdict.verdict === "accept";
  const small = verdict.risk < 0.01;
  const unread = Object.entries(verdict.characteristics).filter(([, found]) => !found.readings).map(([name]) => name);
  if (unread.length) {
    return html("p", { class: "note problem" }, `Not measured: ${unread.join(", ")}. So no chance can be given.`);
  }
  return [
    html("dl", { class: "figures" },
      figure("Readings", verdict.readings),
      figure("Chance it conforms", write.chance(verdict.p_conform)),
      figure("Confidence asked", `${write.plain(100 * confidence)}%`),
      figure(accepted ? "Risk that it is bad" : "Risk that it is good",
        small ? write.amount(Math.max(1e6 * verdict.risk, 0.01)) : write.chance(verdict.risk), small && "ppm")),
    html("p", { class: "small" }, `Risk on the ${basis(verdict.risk_basis)}.`,
      differ && " It also weighs where the process puts its parts; the chance goes by the readings alone."),
  ];
}

function inspectionCard(inspection) {
  const { verdict, resolution, line } = inspection;
  // Beside a characteristic that was never read, the others' chances would be taken for the part's.
  const whole = inspection.characteristics.every((each) => each.readings.some(({ use }) => use === "used"));
  const facts = [
    `attempt ${inspection.attempt}`,
    `${inspection.recipe} (${inspection.recipe_version})`,
    inspection.rule,
    verdict?.rework && "reworked",
    verdict && write.dateAndTime(verdict.decided_at),
    ...Object.entries(inspection.tags).map(([name, value]) => `${name}: ${value}`),
  ];
  return html("article", { class: "card inspection" },
    html("div", { class: "title" }, badge(verdict?.verdict ?? "measuring"),
      html("h2", {}, inspection.why ?? "No verdict yet.")),
    html("p", { class: "facts" }, html("a", { href: write.lineAddress(line) }, line),
      facts.filter(Boolean).map((fact) => html("span", {}, fact))),
    inspection.suspect && html("p", { class: "note problem" }, `This part is suspect. ${inspection.suspect}`),
    resolution && html("p", { class: "note" },
      `Resolved as ${resolution.decision} by ${resolution.by}, ${write.dateAndTime(resolution.at)}.`,
      resolution.note ? ` ${resolution.note}` : null),
    verdict && verdictFigures(inspection),
    !inspection.retraced && html("p", { class: "note" },
      "This version of the recipe is no longer loaded. For its means and limits, run inspector explain."),
    inspection.characteristics.map((each) => html("div", { class: "story" }, closingPlot(each),
      each.readings.length ? readingsTable(each, whole) : html("p", { class: "empty" }, "No reading."))),
    inspection.left_out > 0 && html("p", { class: "small" },
      `Not shown: ${write.counted(inspection.left_out, "more unused reading")}.`),
    verdict && html("p", { class: "small" }, `Verdict ${verdict.id}`));
}

function results({ inspections, more, similar }) {
  if (inspections.length) {
    const rest = "These are the newest inspections. For all of them, run inspector explain.";
    return [inspections.map(inspectionCard), more && html("p", { class: "note" }, rest)];
  }
  return html("div", { class: "card" }, html("p", { class: "empty" }, "No part with this id was found."),
    similar.length > 0 && html("p", { class: "similar" }, html("span", {}, "Ids that begin so:"),
      similar.map((part) => html("a", { class: "button", href: write.partAddress(part) }, part))));
}

export function partView(main, part, line) {
  const found = html("div", { class: "found" }, html("p", { class: "empty" }, "Searching…"));
  let dueMs = 0;

  async function search() {
    dueMs = Infinity;
    try {
      const query = new URLSearchParams({ id: part, line: line ?? "" });
      const answer = await (await fetch(`api/parts?${query}`, { signal: AbortSignal.timeout(60000) })).json();
      show(found, answer.error ? html("p", { class: "note problem" }, `No search: ${answer.error}.`) : results(answer));
    } catch {
      show(found, html("p", { class: "note problem" }, "The search got no answer. Trying again."));
    }
    dueMs = performance.now() + SEARCH_AGAIN_MS;
  }

  main.append(html("div", { class: "title" }, html("h1", {}, html("small", {}, "Part "), part),
    line ? html("a", { href: write.partAddress(part) }, "Look on all lines") : null), found);
  return {
    title: `Part ${part}`,
    route: "api/node",
    draw() {
      if (performance.now() >= dueMs) search();
    },
  };
}
