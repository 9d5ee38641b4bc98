// The dialog that chooses a report's period, line and lot. The report opens in a tab of its own.

import { html, keyed } from "./dom.js";

const HOUR_MS = 3600000;
const PERIODS = [["The last 8 hours", 8], ["The last 12 hours", 12], ["The last 24 hours", 24], ["The last 7 days", 168]];

const dialog = document.querySelector("dialog");
const field = (label, control) => html("label", {}, html("span", {}, label), control);
const offsetMinutes = (date) => -date.getTimezoneOffset();
const localMinute = (date) => new Date(date.getTime() + 60000 * offsetMinutes(date)).toISOString().slice(0, 16);

/** With this browser's offset from UTC, in which the report then gives its times. */
function zoned(local) {
  const minutes = offsetMinutes(new Date(local));
  const [hours, rest] = [Math.abs(minutes) / 60, Math.abs(minutes) % 60].map((n) => `${Math.floor(n)}`.padStart(2, "0"));
  return `${local}${minutes < 0 ? "-" : "+"}${hours}:${rest}`;
}

export function openReport(shownLine) {
  const text = (value) => html("input", { value, maxlength: 256, placeholder: "all", autocomplete: "off" });
  const boxes = { line: text(shownLine), recipe: text(null), lot: text(null) };
  const [since, until] = [0, 1].map(() => html("input", { type: "datetime-local" }));
  const period = html("select", {}, PERIODS.map(([words, hours]) => html("option", { value: hours }, words)),
    html("option", { value: "all" }, "All that is stored"), html("option", { value: "", hidden: "" }, "As given"));
  const link = html("a", { class: "button main", target: "_blank" }, "Open the report");
  const close = html("button", { type: "button" }, keyed("Close", "Esc"));

  function update({ target }) {
    if (target === period) {
      since.value = period.value === "all" ? "" : localMinute(new Date(Date.now() - period.value * HOUR_MS));
      until.value = "";
    } else if (target === since || target === until) period.value = "";
    const fields = Object.entries(boxes).map(([name, box]) => [name, box.value.trim()]);
    fields.push(["since", since.value && zoned(since.value)], ["until", until.value && zoned(until.value)]);
    link.href = `report?${new URLSearchParams(fields.filter(([, value]) => value))}`;
  }

  const choices = html("section", {},
    html("div", { class: "row" }, field("Period", period), field("From", since), field("Until", until)),
    html("div", { class: "row" }, field("Line", boxes.line), field("Recipe", boxes.recipe), field("Lot", boxes.lot)));
  choices.addEventListener("input", update);
  for (const each of [link, close]) each.addEventListener("click", () => dialog.close());
  update({ target: period });
  dialog.replaceChildren(html("h2", { id: "dialog-title" }, "Report"), choices,
    html("footer", {}, html("span", {}, "It takes a few seconds."), link, close));
  dialog.showModal();
}
