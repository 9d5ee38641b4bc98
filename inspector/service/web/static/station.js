// One line, for the person at the gauge.

import { html, show } from "./dom.js";
import { ago, counted, measured, partAddress } from "./format.js";
import { recentPlot } from "./plots.js";
import { badge, shape, word } from "./shapes.js";
import { figures, notes } from "./summary.js";

const LISTED_PARTS = 5;
const LONG_ID = 24;
const VERDICTS = ["accept", "reject", "hold"];

function latestParts({ name, recent: { characteristics, parts } }) {
  const [sole] = characteristics.length === 1 ? characteristics : [];
  const rows = parts.slice(-LISTED_PARTS).reverse().map((each) => html("tr", {},
    html("td", { class: "id" }, html("a", { href: partAddress(each.part, name) }, each.part)),
    html("td", {}, badge(each.verdict)),
    sole && html("td", { class: "number" }, measured(each.means[0], sole.u)),
    html("td", { class: "number wide" }, counted(each.readings, "reading")),
    html("td", { class: "number" }, ago(each.age_s))));
  return html("table", { class: "latest", "aria-label": "Latest parts" }, html("tbody", {}, rows));
}

const suspectList = (line, { text, parts, rest }) => html("p", { class: "note warning suspects" }, text,
  parts.map((part) => [" ", html("a", { href: partAddress(part, line) }, part)]), rest && ` ${rest}`);

export function stationView(main, name) {
  const heading = html("div", { class: "title" }, html("h1", {}, name));
  const sign = html("section", { id: "sign" });
  const troubles = html("div", { class: "troubles" });
  const details = html("div", { class: "details" });
  let haltedMs = -Infinity;

  function signal({ state, part = null, detail, age_s = null }) {
    sign.className = state;
    show(sign, shape(state), html("div", {},
      html("p", { class: "word", "aria-live": "assertive" }, word(state)),
      part !== null && html("p", { class: `part ${part.length > LONG_ID ? "long" : ""}` }, part),
      html("p", { class: "detail" }, detail, age_s !== null && html("span", {}, ago(age_s)))));
  }

  signal({ state: "stale", detail: "Connecting to the daemon." });
  main.append(heading, sign, troubles, details);
  return {
    title: name,
    route: `api/lines/${encodeURIComponent(name)}`,
    draw({ line, sign: current, suspects }, askedMs) {
      if (current.state === "halted") haltedMs = askedMs;
      // Parts may have come and gone unheard during a halt, so a verdict from before it does not come back.
      const beforeHalt = VERDICTS.includes(current.state) && performance.now() - 1000 * current.age_s < haltedMs;
      signal(beforeHalt ? { state: "waiting", detail: "Deciding again." } : current);
      show(heading, html("h1", {}, line.name), html("span", {}, `${line.recipe} · ${line.rule}`),
        line.open_parts > 1 && html("span", {}, `${counted(line.open_parts, "part")} open`));
      show(troubles, notes(line.notes), suspects.map((each) => suspectList(line.name, each)));
      show(details,
        html("div", { class: "card plots" }, line.recent.characteristics.map((_, at) => recentPlot(line, at))),
        html("div", { class: "card" }, figures(line), latestParts(line)));
    },
    stale: () => signal({ state: "stale", detail: "Do not go by this screen." }),
  };
}
