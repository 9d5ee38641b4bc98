// The box that takes scans and readings as keystrokes. The daemon decides which of the two an entry is.

import { dialogIsOpen } from "./actions.js";
import { html, keyed, show } from "./dom.js";
import { sentence } from "./format.js";
import { lineRoute, post } from "./send.js";

const MOST_WAITING = 64;

/** `redraw` gets the station view as it is after an entry. `ended` is an AbortSignal for the view. */
export function entryBox(line, redraw, ended) {
  const label = html("label", { for: "entry" });
  const box = html("input", {
    id: "entry", maxlength: 300, autocomplete: "off", autocapitalize: "off", spellcheck: "false", enterkeyhint: "send",
  });
  const said = html("p", { id: "entry-said", role: "status" });
  const takeBack = html("button", { type: "button" }, keyed("Take back", "F2"));
  const endPart = html("button", { type: "button" }, keyed("End part", "F4"));
  const element = html("section", { class: "card entry", hidden: "" }, label, box, said, takeBack, endPart);
  const waiting = [];
  let state = null;
  let problem = null;
  let mayEnter = false;

  function draw() {
    const away = !document.hasFocus() && "This window does not have the keyboard. Click here before you measure.";
    const wrong = (!mayEnter && "Sign in to enter readings: press F8.") || problem?.text || away;
    element.classList.toggle("wrong", Boolean(wrong));
    show(label, state.label);
    show(said, wrong || state.last);
    takeBack.disabled = !state.may_take_back;
    endPart.disabled = state.part === null;
  }

  // One at a time, for a gauge may type its next value before the last has been answered.
  async function send(entry) {
    if (waiting.length >= MOST_WAITING || waiting.push(entry) > 1) return;
    while (waiting.length) {
      const { error, view } = await post(`${lineRoute(line)}/entry`, { ...waiting[0], turn: state.turn });
      if (ended.aborted) return;
      // What was typed ahead was meant for the prompts that would have followed.
      const dropped = waiting.splice(0, error ? Infinity : 1).length > 1;
      if (view) redraw(view);
      const text = `${sentence(error ?? "")}${dropped ? " What was typed after it was not used." : ""}`;
      problem = error ? { text, turn: state.turn } : null;
      draw();
    }
  }

  function keepFocus() {
    const elsewhere = document.activeElement?.matches("input, :is(a, button):focus-visible:enabled");
    if (state && !dialogIsOpen() && !elsewhere && getSelection().isCollapsed) box.focus({ preventScroll: true });
  }

  function pressed(event) {
    if (!state || dialogIsOpen() || event.isComposing) return;
    const { key, target } = event;
    const control = { F2: takeBack, F4: endPart }[key];
    if (control && !event.altKey) {
      event.preventDefault();
      // While entries are on their way the buttons are not up to date, and the daemon will say if it cannot be done.
      if (!event.repeat && (waiting.length || !control.disabled)) control.onclick();
    } else if (key === "Escape") {
      [box.value, problem] = ["", null];
      box.focus();
    } else if (target === box && (key === "Enter" || (key === "Tab" && box.value))) {
      event.preventDefault();
      const text = box.value;
      box.value = "";
      if (text.trim()) send({ kind: "text", text });
    } else if (/^\S$/u.test(key) && !event.ctrlKey && !event.metaKey && !target.matches("input")) {
      box.focus();
    }
  }

  takeBack.onclick = () => (box.focus(), send({ kind: "take_back" }));
  endPart.onclick = () => (box.focus(), send({ kind: "end" }));
  addEventListener("keydown", pressed, { signal: ended });
  document.querySelector("dialog").addEventListener("close", () => state && box.focus(), { signal: ended });
  return {
    element,
    draw(entry, access) {
      [state, mayEnter] = [entry, access.may.includes("enter")];
      element.hidden = !entry;
      if (!entry) return;
      if (problem?.turn !== entry.turn) problem = null;
      keepFocus();
      draw();
    },
  };
}
