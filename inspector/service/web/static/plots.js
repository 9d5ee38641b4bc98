// Recent parts against their tolerance, and one part's readings closing in on its verdict.

import { html, svg } from "./dom.js";
import { counted, limits, measured, partAddress, plain } from "./format.js";
import { marker, word } from "./shapes.js";

export const RECENT_PARTS = 60;

const isNumber = (value) => typeof value === "number";
const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);
const percentOf = (share) => `${(100 * share).toFixed(2)}%`;

function roundBelow(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return Math.floor(value / decade) * decade;
}

/** For a formula's input, which may have no limits. */
function freeScale(u, values) {
  const [least, most] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 0];
  const margin = 0.14 * (most - least) || u || 1;
  const y = (value) => (most + margin - value) / (most - least + 2 * margin);
  const ticks = values.length ? [least, most].map((value) => Number(measured(value, 10 * u))) : [];
  return { y, stated: [], ticks, pinned: y, beyond: () => false };
}

/** Values to heights. One wild value would flatten the rest, so it is pinned to the edge instead. */
function scale({ lower, upper, u }, values) {
  const stated = [lower, upper].filter(isNumber);
  if (!stated.length) return freeScale(u, values);
  const distances = values.map((value) => Math.abs(value - stated[0])).sort((a, b) => a - b);
  const width = stated.length === 2 ? upper - lower : Math.max(4 * (distances[distances.length >> 1] ?? 0), 8 * u);
  const reach = width || Math.abs(stated[0]) || 1;
  const [least, most] = [Math.min(...stated) - reach, Math.max(...stated) + reach];
  const all = [...stated, ...values.map((value) => Math.min(Math.max(value, least), most))];
  if (stated.length === 1) all.push(lower === null ? upper - reach / 4 : lower + reach / 4);
  const margin = 0.14 * (Math.max(...all) - Math.min(...all));
  const [bottom, top] = [Math.min(...all) - margin, Math.max(...all) + margin];
  const y = (value) => Math.min(Math.max((top - value) / (top - bottom), 0), 1);
  const beyond = (value) => value < least || value > most;
  // One limit alone gives no sense of size, so it gets a round value beside it.
  const inward = lower === null ? bottom - upper : top - lower;
  const step = Math.sign(inward) * roundBelow(0.9 * Math.abs(inward));
  const ticks = stated.length === 2 ? stated : [stated[0], stated[0] + step];
  return { y, stated, ticks, pinned: (value) => Math.min(Math.max(y(value), 0.04), 0.96), beyond };
}

function band(name, y, lower, upper, x = 0, width = 1) {
  const [top, bottom] = [upper === null ? 0 : y(upper), lower === null ? 1 : y(lower)];
  const box = { x: percentOf(x), width: percentOf(width), y: percentOf(top), height: percentOf(bottom - top) };
  return svg("rect", { class: name, ...box });
}

function stroke(name, x1, y1, x2, y2) {
  return svg("line", { class: name, x1: percentOf(x1), y1: percentOf(y1), x2: percentOf(x2), y2: percentOf(y2) });
}

/** Places are in percent and marks in pixels, so a plot fits any box without being measured. */
const at = (x, y, ...marks) => svg("svg", { x: percentOf(x), y: percentOf(y) }, marks);

function frame(tolerance, { y, stated, ticks }, description, marks, legend) {
  const widest = ticks.map(plain).sort((a, b) => b.length - a.length)[0];
  return html("figure", { class: "plot" },
    html("figcaption", {}, html("b", {}, tolerance.name), html("span", {}, limits(tolerance)), legend),
    html("div", { class: "axis" }, html("span", { "aria-hidden": "true" }, widest),
      svg("svg", {}, ticks.map((tick) => svg("text", { x: "100%", y: percentOf(y(tick)) }, plain(tick))))),
    html("div", { class: "area" }, svg("svg", { role: "group", "aria-label": description },
      band("tolerance", y, tolerance.lower, tolerance.upper),
      stated.map((limit) => stroke("limit", 0, y(limit), 1, y(limit))),
      marks)));
}

function key(name, path, label) {
  return html("span", {}, svg("svg", { viewBox: "-8 -8 16 16" }, svg("path", { class: name, d: path })), label);
}

export function recentPlot(line, position, legendToo = true) {
  const { characteristics, parts } = line.recent;
  const tolerance = characteristics[position];
  const heights = scale(tolerance, parts.map((part) => part.means[position]).filter(isNumber));
  const { pinned, beyond } = heights;
  const radius = (innerWidth < 640 ? 0.17 : 0.26) * rem();
  const marks = parts.map(({ part, verdict, means, readings, failing }, index) => {
    const mean = means[position];
    if (mean === null) return null;
    const mark = verdict === "accept" || failing.includes(position) ? verdict : "other";
    const title = `${part}: ${word(verdict)}, ${measured(mean, tolerance.u)} from ${counted(readings, "reading")}`;
    return at((RECENT_PARTS - parts.length + index + 0.5) / RECENT_PARTS, pinned(mean),
      svg("a", { href: partAddress(part, line.name), tabindex: -1 }, svg("title", {}, title),
        svg("circle", { class: beyond(mean) ? "beyond" : "target", r: 2.2 * radius }),
        svg("path", { class: `point ${mark}`, d: marker(mark, 0, 0, radius) })));
  });
  const legend = position === 0 && legendToo && recentLegend(line);
  return frame(tolerance, heights, `The mean ${tolerance.name} of recent parts, newest at the right`, marks, legend);
}

export function recentLegend(line) {
  const several = line.recent.characteristics.length > 1;
  const names = { accept: "accept", reject: "reject", hold: "hold", ...(several && { other: "not accepted, for another cause" }) };
  return html("span", { class: "legend" },
    Object.entries(names).map(([mark, name]) => key(`point ${mark}`, marker(mark, 0, 0, 4.5), name)));
}

/** A doubtful part is decided close to one limit, and showing the other would squeeze its story flat. */
function nearSide(tolerance, values) {
  const { lower, upper } = tolerance;
  if (lower === null || upper === null || !values.length) return tolerance;
  const [middle, width] = [(lower + upper) / 2, upper - lower];
  if (values.every((value) => value > middle && value < upper + width)) return { ...tolerance, lower: null };
  if (values.every((value) => value < middle && value > lower - width)) return { ...tolerance, upper: null };
  return tolerance;
}

export function closingPlot({ tolerance, readings }) {
  const used = readings.filter((each) => each.use === "used" && isNumber(each.value));
  const spread = ({ finding }) => (finding ? [finding.mean - 2 * finding.u, finding.mean + 2 * finding.u] : []);
  const values = used.flatMap((each) => [each.value, ...spread(each)]);
  const heights = scale(nearSide(tolerance, values), values);
  const { y, pinned, beyond } = heights;
  const slots = Math.max(used.length, 3);
  const x = (index) => (index + 0.5) / slots;
  const radius = (slots > 20 ? 0.15 : 0.3) * rem();
  const stages = used.map(({ accept }, index) => accept && band("accepting", y, ...accept, index / slots, 1 / slots));
  const marks = used.map((each, index) => {
    const [finding, before] = [each.finding, used[index - 1]?.finding];
    return [
      finding && stroke("spread", x(index), y(spread(each)[0]), x(index), y(spread(each)[1])),
      finding && before && stroke("path", x(index - 1), pinned(before.mean), x(index), pinned(finding.mean)),
      at(x(index) - 0.14 / slots, pinned(each.value),
        beyond(each.value) && svg("circle", { class: "beyond", r: 2.2 * radius }),
        svg("circle", { class: "reading", r: 0.85 * radius })),
      finding && at(x(index), pinned(finding.mean), svg("circle", { class: "mean", r: radius })),
      slots <= 20 && svg("text", { class: "stage", x: percentOf(x(index)), y: "100%", dy: "1.2em" }, index + 1),
    ];
  });
  const dot = marker("accept", 0, 0, 4.5);
  const legend = html("span", { class: "legend" }, key("reading", dot, "reading"), key("mean", dot, "mean ± 2u"),
    key("accepting", "M-7-7h14v14h-14z", "means that are accepted"));
  return frame(tolerance, heights, `The readings of ${tolerance.name} and their running mean`, [stages, marks], legend);
}
