// Chooses the view, polls the daemon, and says so when what is shown may be out of date.

import { show } from "./dom.js";
import { clockTime, partAddress } from "./format.js";
import { overviewView } from "./overview.js";
import { partView } from "./part.js";
import { openReport } from "./report.js";
import { stationView } from "./station.js";
import { notes } from "./summary.js";

const POLL_MS = 500;
const STATION_POLL_MS = 250;
const STALE_MS = 2000;
const GIVE_UP_MS = 5000;
const NO_ANSWER = "the daemon does not answer";
const VIEWS = new Map([["line", ["station", stationView]], ["part", ["record", partView]]]);

const byId = (id) => document.getElementById(id);
let view = null;
let leaving = new AbortController();
let edition = null;
/** When the newest data was asked for, by two clocks: one can be set back, and the other stops in sleep. */
let asked = null;
let opened = now();

function now() {
  return { steady: performance.now(), wall: Date.now() };
}

const isOld = (then) => Math.max(performance.now() - then.steady, Date.now() - then.wall) > STALE_MS;

function setPulse(state, text) {
  document.body.className = state;
  show(byId("pulse"), text);
  byId("stale").hidden = state !== "stale";
}

function markStale(cause) {
  show(byId("stale"), `Stale data: ${cause}.`, asked && ` Last updated at ${clockTime(asked.wall)}.`);
  setPulse("stale", "Stale");
  view.stale?.();
}

function draw(data, askedMs) {
  const { name, deciding, notes: wrong } = data.node;
  show(byId("node"), name);
  show(byId("node-notes"), notes(wrong));
  view.draw(data, askedMs);
  setPulse(deciding ? "live" : "halted", deciding ? "Live" : "Not deciding");
}

async function poll(polled, everyMs) {
  while (view === polled) {
    const start = now();
    try {
      const response = await fetch(polled.route, { cache: "no-store", signal: AbortSignal.timeout(GIVE_UP_MS) });
      const data = await response.json();
      if (view !== polled) return;
      const served = response.headers.get("Page-Edition");
      edition ??= served;
      if (served && served !== edition) location.reload();
      else if (!response.ok) markStale(data.error ?? NO_ANSWER);
      else if (isOld(start)) markStale("answers come too slowly");
      else {
        draw(data, start.steady);
        asked = start;
      }
    } catch {
      if (view === polled) markStale(NO_ANSWER);
    }
    await new Promise((wake) => setTimeout(wake, Math.max(start.steady + everyMs - performance.now(), 50)));
  }
}

function checkAge() {
  if (byId("stale").hidden && isOld(asked ?? opened)) markStale(NO_ANSWER);
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function open() {
  const [, kind, name, line] = location.hash.split("/").map(decoded);
  const main = document.querySelector("main");
  const [layout, makeView] = (name && VIEWS.get(kind)) || ["overview", overviewView];
  leaving.abort();
  leaving = new AbortController();
  main.replaceChildren();
  main.className = layout;
  view = makeView(main, name, line, leaving.signal);
  document.title = `${view.title} · inspector`;
  [asked, opened] = [null, now()];
  scrollTo(0, 0);
  poll(view, layout === "station" ? STATION_POLL_MS : POLL_MS);
}

byId("search").addEventListener("submit", (event) => {
  event.preventDefault();
  const part = byId("part").value.trim();
  if (part) location.hash = partAddress(part);
  // A scanner's next code then replaces this one.
  byId("part").select();
});
byId("report").addEventListener("click", () => {
  const [, kind, name] = location.hash.split("/").map(decoded);
  // A gauge's Enter must not come back to this button when the dialog closes.
  byId("report").blur();
  openReport(kind === "line" ? name : null);
});
addEventListener("hashchange", open);
addEventListener("pageshow", checkAge);
document.addEventListener("visibilitychange", checkAge);
setInterval(checkAge, 100);
open();
