// The dialog in which a user signs in, releases or scraps a held part, sets the lot, changes over and confirms a stop.

import { html, keyed, show } from "./dom.js";
import { concerns, dateAndTime, sentence } from "./format.js";
import { lineRoute, post } from "./send.js";
import { badge } from "./shapes.js";

const dialog = document.querySelector("dialog");
const field = (label, control) => html("label", {}, html("span", {}, label), control);
const textBox = (more) => html("input", { autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...more });

export const dialogIsOpen = () => dialog.open;

function button(label, press, more = {}) {
  const made = html("button", { type: "button", ...more }, label);
  made.addEventListener("click", press);
  return made;
}

function present(title, problem, ...content) {
  const close = button(keyed("Close", "Esc"), () => dialog.close());
  dialog.replaceChildren(html("h2", { id: "dialog-title" }, title), problem, ...content.filter(Boolean));
  dialog.lastChild.append(close);
  if (!dialog.open) dialog.showModal();
  (dialog.querySelector("input, select") ?? close).focus();
}

function signIn(then) {
  const problem = html("p", { class: "note problem", role: "alert" });
  const name = textBox({ required: "", maxlength: 64 });
  const password = html("input", { type: "password", required: "", maxlength: 256, autocomplete: "off" });
  const form = html("form", { class: "row" }, field("Name", name), field("Password", password),
    html("button", { class: "main" }, "Sign in"));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const given = { name: name.value, password: password.value };
    password.value = "";
    if (!given.password) return;
    const { error } = await post("api/sign-in", given);
    if (error) show(problem, sentence(error));
    else then();
  });
  present("Sign in", problem, form, html("footer", {}));
}

/** No action is a form: a gauge or a scanner that types into a box ends with Enter, and that must set off nothing. */
function sections(line, choices, act) {
  const { access: { may }, held, more_held, recipes, recipe, lot, stops } = choices;
  const row = (...controls) => html("div", { class: "row" }, controls);
  const section = (title, right, content) => html("section", {}, html("h3", {}, title),
    may.includes(right) ? content : html("p", { class: "small" }, "This needs the role quality."));

  function heldPart({ id, part, decided_at, why, concerns: found }) {
    const note = textBox({ maxlength: 1000 });
    const resolve = (decision) => () => act("resolve", { part, id, decision, note: note.value });
    return html("div", { class: "held", role: "group", "aria-label": part },
      html("p", {}, badge("hold"), " ", html("b", {}, part), " ", html("small", {}, dateAndTime(decided_at))),
      html("p", {}, why, concerns(found).map((text) => ` ${text}.`)),
      row(field("Note", note), button("Release", resolve("accept")), button("Scrap", resolve("reject"))));
  }

  const lotBox = textBox({ maxlength: 256, value: lot });
  const recipeBox = html("select", {}, recipes.map((name) => html("option", { value: name }, name)));
  recipeBox.value = recipe;
  const mended = textBox({ maxlength: 1000 });
  const heldParts = section("Held parts", "resolve", [
    held.length ? held.map(heldPart) : html("p", { class: "small" }, "No recent part is waiting."),
    more_held && html("p", { class: "small" }, "There are older ones. Find each by its id."),
  ]);
  if (choices.part !== null) return [heldParts];
  return [
    stops.length > 0 && section("Confirm that the cause of the stop is mended", "confirm", [
      stops.map((why) => html("p", {}, why)),
      row(field("What was done", mended), button("Confirm", () => act("confirm", { note: mended.value }))),
    ]),
    heldParts,
    section("Lot", "lot", row(field("For parts from now on", lotBox),
      button("Set the lot", () => act("lot", { lot: lotBox.value })))),
    section("Recipe", "changeover", row(field(`${line} runs ${recipe}`, recipeBox),
      button("Change over", () => act("changeover", { recipe: recipeBox.value })))),
  ];
}

/** With `part`, only that part's holds. `done` gets a sentence that says what was done. */
export async function openActions(line, done, part = null) {
  const again = () => openActions(line, done, part);
  const problem = html("p", { class: "note problem", role: "alert" });
  let choices;
  try {
    const query = part === null ? "" : `?${new URLSearchParams({ part })}`;
    choices = await (await fetch(`${lineRoute(line)}/choices${query}`, { signal: AbortSignal.timeout(15000) })).json();
  } catch {
    choices = { error: "the daemon does not answer" };
  }
  if (choices.error) {
    show(problem, sentence(choices.error));
    return present(line, problem, html("footer", {}));
  }
  const { user, role, actions } = choices.access;
  if (user === null) return signIn(actions ? again : () => dialog.close());

  let busy = false;
  async function act(action, body) {
    if (busy) return;
    busy = true;
    const answer = await post(`${lineRoute(line)}/${action}`, body);
    busy = false;
    if (answer.signIn) signIn(again);
    else if (answer.error) {
      show(problem, sentence(answer.error));
      problem.scrollIntoView({ block: "nearest" });
    } else {
      dialog.close();
      done(answer.done);
    }
  }

  async function signOut() {
    const { error } = await post("api/sign-out");
    if (error) show(problem, sentence(error));
    else dialog.close();
  }

  present(line, problem, ...(actions ? sections(line, choices, act) : []),
    html("footer", {}, html("span", {}, `Signed in as ${user}, ${role}`), button("Sign out", signOut)));
}

addEventListener("hashchange", () => dialog.close());
