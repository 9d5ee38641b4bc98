// One line, for the person at the gauge.

import { dialogIsOpen, openActions } from "./actions.js";
import { html, keyed, show } from "./dom.js";
import { entryBox } from "./entry.js";
import { ago, concerns, count, counted, limits, measured, partAddress, sentence, timeLeft } from "./format.js";
import { recentLegend, recentPlot } from "./plots.js";
import { lineRoute } from "./send.js";
import { badge, shape, word } from "./shapes.js";
import { figures, notes } from "./summary.js";

const LISTED_PARTS = 5;
const LONG_ID = 24;
const LONG_TEXT = 40;
const LONG_NAMES = 18;
const MOST_CONCERNS = 3;
const DONE_SHOWN_MS = 10000;
const VERDICTS = ["accept", "reject", "hold", "released", "scrapped"];
const RESOLVED = { accept: "released", reject: "scrapped" };

function latestParts({ name, recent: { characteristics, left_out, parts } }, most) {
  const [sole] = characteristics.length === 1 && !left_out ? characteristics : [];
  const rows = parts.slice(-most).reverse().map((each) => html("tr", {},
    html("td", { class: "id" }, html("a", { href: partAddress(each.part, name) }, each.part)),
    html("td", {}, badge(RESOLVED[each.resolution] ?? each.verdict)),
    sole && html("td", { class: "number" }, measured(each.means[0], sole.u)),
    html("td", { class: "number wide" }, counted(each.readings, "reading")),
    html("td", { class: "number" }, ago(each.age_s))));
  return html("table", { class: "latest", "aria-label": "Latest parts" }, html("tbody", {}, rows));
}

const suspectList = (line, { text, parts, rest }) => html("p", { class: "note warning suspects" }, text,
  parts.map((part) => [" ", html("a", { href: partAddress(part, line) }, part)]), rest && ` ${rest}`);

/** The lines under the sign's word: what to measure, or what is wrong with the part. */
function particulars({ wanted = [], more_wanted = 0, concerns: found = null }) {
  const names = `${wanted.map(({ name }) => name).join(", ")}${more_wanted ? ` and ${count(more_wanted)} more` : ""}`;
  const lines = wanted.length ? [names] : found ? concerns(found, MOST_CONCERNS) : [];
  const long = lines.length > 1 || lines[0]?.length > (wanted.length ? LONG_NAMES : LONG_TEXT);
  return lines.map((text) => html("p", { class: `what ${wanted.length ? "wanted" : ""} ${long ? "long" : ""}` }, text));
}

export function stationView(main, name, _, left) {
  const heading = html("div", { class: "title" }, html("h1", {}, name));
  const done = html("p", { class: "note done", role: "status" });
  const actions = html("button", { type: "button", hidden: "" });
  const sign = html("section", { id: "sign" });
  const entry = entryBox(name, (data) => draw(data, performance.now()), left);
  const troubles = html("div", { class: "troubles" });
  const details = html("div", { class: "details" });
  let [haltedMs, drawnMs, doneMs] = [-Infinity, -Infinity, -Infinity];

  function signal(current) {
    const { state, part = null, detail, age_s = null, left_s = null, wanted = [] } = current;
    const lines = particulars(current);
    sign.className = `${state} ${lines.length ? "full" : ""}`;
    show(sign, shape(state), html("div", {},
      html("p", { class: "word", "aria-live": "assertive" }, word(state)), lines,
      html("div", { class: "which" },
        part !== null && html("p", { class: `part ${part.length > LONG_ID ? "long" : ""}` }, part),
        left_s !== null && html("p", { class: "left" }, timeLeft(left_s))),
      html("p", { class: "detail" }, detail, wanted.length === 1 && ` ${sentence(limits(wanted[0]))}`,
        age_s !== null && left_s === null && html("span", {}, ago(age_s)))));
  }

  function draw({ line, sign: current, suspects, lot, entry: asked, access }, askedMs) {
    // A poll that set out before an entry was answered would bring back the prompt before.
    if (askedMs < drawnMs) return;
    drawnMs = askedMs;
    if (current.state === "halted") haltedMs = askedMs;
    // Parts may have come and gone unheard during a halt, so a verdict from before it does not come back.
    const beforeHalt = VERDICTS.includes(current.state) && performance.now() - 1000 * current.age_s < haltedMs;
    signal(beforeHalt ? { state: "waiting", detail: "Deciding again." } : current);
    show(heading, html("h1", {}, line.name), html("span", {}, `${line.recipe} · ${line.rule}`),
      lot !== null && html("span", { class: "lot" }, `Lot ${lot}`),
      line.open_parts > 1 && html("span", {}, `${counted(line.open_parts, "part")} open`));
    if (askedMs - doneMs > DONE_SHOWN_MS) show(done);
    actions.hidden = !access.actions && !(asked && (access.user || !access.may.includes("enter")));
    show(actions, keyed(access.user === null ? "Sign in" : `Actions as ${access.user}`, "F8"));
    entry.draw(asked, access);
    show(troubles, notes(line.notes), suspects.map((each) => suspectList(line.name, each)));
    const plots = line.recent.characteristics.map((_, at) => recentPlot(line, at, false));
    const leftOut = line.recent.left_out > 0 && html("p", { class: "small" },
      `${count(line.recent.left_out)} more characteristics have no plot. Those that failed last are shown.`);
    show(details,
      html("div", { class: "card" }, html("div", { class: "plots" }, plots), recentLegend(line), leftOut),
      html("div", { class: "card" }, figures(line), latestParts(line, asked ? LISTED_PARTS - 1 : LISTED_PARTS)));
    details.classList.toggle("several", plots.length > 2);
  }

  actions.addEventListener("click", () => openActions(name, (text) => {
    doneMs = performance.now();
    show(done, text);
  }));
  addEventListener("keydown", (event) => {
    if (event.key === "F8" && !actions.hidden && !dialogIsOpen()) actions.click();
  }, { signal: left });
  signal({ state: "stale", detail: "Connecting to the daemon." });
  main.append(html("div", { class: "bar" }, heading, done, actions), sign, entry.element, troubles, details);
  return {
    title: name,
    route: lineRoute(name),
    draw,
    stale: () => signal({ state: "stale", detail: "Do not go by this screen." }),
  };
}
