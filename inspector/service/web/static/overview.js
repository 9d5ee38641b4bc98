// Every line of the node.

import { html, show, svg } from "./dom.js";
import { count, counted, lineAddress } from "./format.js";
import { RECENT_PARTS, recentPlot } from "./plots.js";
import { figures, notes } from "./summary.js";

const MOST_CARDS = 200;
const AT_A_GLANCE = 12;
const LEVELS = ["problem", "warning", "ok"];
const BARS = { a: ["accept", "7h2v3"], r: ["reject", "0h2v10"], h: ["hold", "3.5h2v6.5"] };

const level = (line) => line.notes[0]?.level ?? "ok";

/** The recent verdicts as bars: short for an accept, tall for a reject. */
function trail(letters) {
  const start = RECENT_PARTS - letters.length;
  const paths = Object.entries(BARS).map(([letter, [verdict, bar]]) => {
    const bars = [...letters].map((each, index) => (each === letter ? `M${3 * (start + index)} ${bar}h-2z` : ""));
    return svg("path", { class: verdict, d: bars.join("") });
  });
  const box = { viewBox: `0 0 ${3 * RECENT_PARTS} 10`, preserveAspectRatio: "none" };
  return svg("svg", { class: "trail", role: "img", "aria-label": "Recent verdicts", ...box }, paths);
}

function card(line) {
  const plots = line.recent?.characteristics.map((_, position) => recentPlot(line, position));
  return html("article", { class: `card line ${level(line)}` },
    html("div", { class: "title" },
      html("h2", {}, html("a", { href: lineAddress(line.name) }, line.name)),
      html("span", {}, `${line.recipe} · ${line.rule}`),
      plots && html("a", { class: "button", href: lineAddress(line.name) }, "Station view")),
    figures(line), plots ?? trail(line.trail), notes(line.notes));
}

export function overviewView(main) {
  const heading = html("div", { class: "title" });
  const filter = html("input", { type: "search", placeholder: "Line or recipe", "aria-label": "Filter", hidden: "" });
  const cards = html("div", {});
  let lines = [];

  function draw() {
    const many = lines.length > AT_A_GLANCE;
    const wanted = many ? filter.value.trim().toLowerCase() : "";
    const shown = lines.filter((line) => `${line.name} ${line.recipe}`.toLowerCase().includes(wanted));
    // Among a few lines each keeps its place. Among many, trouble must not be below the fold.
    if (many) shown.sort((a, b) => LEVELS.indexOf(level(a)) - LEVELS.indexOf(level(b)));
    const troubled = lines.filter((line) => line.notes.length).length;
    const rate = lines.reduce((sum, line) => sum + line.parts_per_minute, 0);
    filter.hidden = !many;
    show(heading, html("h1", {}, counted(lines.length, "line")),
      html("span", {}, `${counted(Math.round(rate), "part")} a minute`),
      troubled > 0 && html("strong", {}, `${count(troubled)} to look at`),
      shown.length > MOST_CARDS && html("span", {}, `The first ${MOST_CARDS} are shown`));
    cards.className = `cards ${lines[0]?.recent ? "few" : ""}`;
    show(cards, shown.length ? shown.slice(0, MOST_CARDS).map(card) : html("p", { class: "empty" }, "No such line."));
  }

  filter.addEventListener("input", draw);
  main.append(html("div", { class: "bar" }, heading, filter), cards);
  return {
    title: "Lines",
    route: "api/overview",
    draw(data) {
      lines = data.lines;
      draw();
    },
  };
}
