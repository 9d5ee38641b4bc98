// A part's record: each inspection, with its readings closing in on the verdict.

import { openActions } from "./actions.js";
import { html, show } from "./dom.js";
import * as write from "./format.js";
import { closingPlot } from "./plots.js";
import { badge } from "./shapes.js";
import { basis, figure } from "./summary.js";

const SEARCH_AGAIN_MS = 2000;
const MOST_STORIES = 24;
const UNUSED = {
  failed: "failed",
  early: "not used: it was not asked for",
  repeated: "not used: this reading had come before",
  surplus: "not used: more than the rule takes",
  copy: "not used: taken for a copy of an earlier reading",
  late: "not used: it came after the verdict",
  taken_back: "not used: it was taken back",
};

function readingsTable({ tolerance, readings }, whole) {
  const cell = (text, more = "") => html("td", { class: `number ${more}` }, text);
  const measured = (value) => write.measured(value, tolerance.u);
  const limited = tolerance.lower !== null || tolerance.upper !== null;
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
      cell(accept ? write.range(...accept, measured) : "none", "wide"), cell(whole && limited ? write.chance(finding.p_conform) : "–"));
  });
  const headings = [["#"], ["Time", "wide"], ["Reading"], ["Mean"], ["u", "wide"], ["Accepts", "wide"], ["Conforms"]];
  return html("table", { class: "readings" },
    html("thead", {}, html("tr", {}, headings.map(([text, more = ""]) => html("th", { class: `number ${more}` }, text)))),
    html("tbody", {}, rows));
}

function verdictFigures({ verdict, confidence, rule, formulas }) {
  const differ = verdict.risk_basis !== "gauge" && rule !== "optimal";
  const accepted = verdict.verdict === "accept";
  const small = verdict.risk < 0.01;
  const unread = Object.entries(verdict.characteristics).filter(([, found]) => !found.readings).map(([name]) => name);
  if (unread.length) {
    const rest = unread.length - MOST_STORIES;
    const names = `${unread.slice(0, MOST_STORIES).join(", ")}${rest > 0 ? ` and ${write.count(rest)} more` : ""}`;
    return html("p", { class: "note problem" }, `Not measured: ${names}. So no chance can be given.`);
  }
  return [
    html("dl", { class: "figures" },
      figure("Readings", verdict.readings),
      figure("Chance it conforms", write.chance(verdict.p_conform)),
      figure("Confidence asked", `${write.plain(100 * confidence)}%`),
      figure(accepted ? "Risk that it is bad" : "Risk that it is good",
        small ? write.amount(Math.max(1e6 * verdict.risk, 0.01)) : write.chance(verdict.risk), small && "ppm")),
    html("p", { class: "small" }, `Risk on the ${basis(verdict.risk_basis)}.`,
      formulas.length > 0 && " With a formula these are bounds: the chance is at least this, and the risk at most.",
      differ && " It also weighs where the process puts its parts; the chance goes by the readings alone."),
  ];
}

function formulaTable({ formulas, verdict }, whole) {
  const cell = (tag) => (text) => html(tag, { class: "number" }, text);
  const rows = formulas.map((each) => {
    const { mean = null, u = null, p_conform = null } = verdict.characteristics[each.name] ?? {};
    const figures = [write.measured(mean, u || each.u), write.measured(u, u || each.u), write.chance(whole ? p_conform : null)];
    return html("tr", {}, html("td", {}, html("b", {}, each.name)), html("td", {}, write.limits(each)), figures.map(cell("td")));
  });
  return html("table", { class: "readings" },
    html("thead", {}, html("tr", {}, html("th", {}, "Computed"), html("th", {}, "Limits"), ["Value", "u", "Conforms"].map(cell("th")))),
    html("tbody", {}, rows));
}

/** All of them, or of very many those whose names have `wanted` in them, the least sure first. */
function stories({ characteristics, verdict }, wanted) {
  if (characteristics.length <= MOST_STORIES) return characteristics;
  const chance = ({ tolerance }) => verdict?.characteristics[tolerance.name]?.p_conform ?? 1;
  const named = characteristics.filter(({ tolerance }) => tolerance.name.toLowerCase().includes(wanted));
  return named.sort((a, b) => chance(a) - chance(b)).slice(0, MOST_STORIES);
}

function inspectionCard(inspection, { wanted, actions }) {
  const { verdict, resolution, line } = inspection;
  const shown = stories(inspection, wanted);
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
    inspection.concerns?.worst.length > 0 && html("p", { class: "concerns" }, write.concerns(inspection.concerns).join("; ")),
    actions && verdict?.verdict === "hold" && !resolution &&
      html("p", {}, html("button", { type: "button", "data-line": line }, "Release or scrap")),
    inspection.suspect && html("p", { class: "note problem" }, `This part is suspect. ${inspection.suspect}`),
    resolution && html("p", { class: "note" },
      `Resolved as ${resolution.decision} by ${resolution.by}, ${write.dateAndTime(resolution.at)}.`,
      resolution.note ? ` ${resolution.note}` : null),
    verdict && verdictFigures(inspection),
    !inspection.retraced && html("p", { class: "note" },
      "This version of the recipe is no longer loaded. For its means and limits, run inspector explain."),
    verdict && inspection.formulas.length > 0 && formulaTable(inspection, whole),
    shown.length < inspection.characteristics.length && html("p", { class: "small" },
      `${shown.length} of ${write.count(inspection.characteristics.length)} characteristics, the least sure first. Find others by name, above.`),
    shown.map((each) => html("div", { class: "story" }, closingPlot(each),
      each.readings.length ? readingsTable(each, whole) : html("p", { class: "empty" }, "No reading."))),
    inspection.left_out > 0 && html("p", { class: "small" },
      `Not shown: ${write.counted(inspection.left_out, "more unused reading")}.`),
    verdict && html("p", { class: "small" }, `Verdict ${verdict.id}`));
}

function results({ inspections, more, similar }, options) {
  if (inspections.length) {
    const rest = "These are the newest attempts. For all of them, run inspector explain.";
    return [inspections.map((each) => inspectionCard(each, options)), more && html("p", { class: "note" }, rest)];
  }
  return html("div", { class: "card" }, html("p", { class: "empty" }, "No part with this id was found."),
    similar.length > 0 && html("p", { class: "similar" }, html("span", {}, "Ids that begin so:"),
      similar.map((part) => html("a", { class: "button", href: write.partAddress(part) }, part))));
}

export function partView(main, part, line) {
  const found = html("div", { class: "found" }, html("p", { class: "empty" }, "Searching…"));
  const filter = html("input", { type: "search", placeholder: "Characteristic", "aria-label": "Characteristic", hidden: "" });
  let [dueMs, actions, answer] = [0, false, null];

  function drawAnswer() {
    if (answer.error) return show(found, html("p", { class: "note problem" }, `No search: ${answer.error}.`));
    filter.hidden = answer.inspections.every((each) => each.characteristics.length <= MOST_STORIES);
    show(found, results(answer, { wanted: filter.value.trim().toLowerCase(), actions }));
  }

  async function search() {
    dueMs = Infinity;
    try {
      const query = new URLSearchParams({ id: part, line: line ?? "" });
      answer = await (await fetch(`api/parts?${query}`, { signal: AbortSignal.timeout(60000) })).json();
      drawAnswer();
    } catch {
      show(found, html("p", { class: "note problem" }, "The search got no answer. Trying again."));
    }
    dueMs = performance.now() + SEARCH_AGAIN_MS;
  }

  filter.addEventListener("input", drawAnswer);
  found.addEventListener("click", ({ target }) => {
    if (target.dataset.line) openActions(target.dataset.line, search, part);
  });
  main.append(html("div", { class: "title" }, html("h1", {}, html("small", {}, "Part "), part),
    line ? html("a", { href: write.partAddress(part) }, "Look on all lines") : null, filter), found);
  return {
    title: `Part ${part}`,
    route: "api/node",
    draw({ access }) {
      actions = access.actions;
      if (performance.now() >= dueMs) search();
    },
  };
}
