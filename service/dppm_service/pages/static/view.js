// What every step shares: which section shows, the address, and telling what went wrong.

import { Problem } from "./service.js";

export const find = (selector, within = document) => within.querySelector(selector);
export const findAll = (selector, within = document) => [...within.querySelectorAll(selector)];

export const element = (tag, textContent, more) => Object.assign(document.createElement(tag), { textContent, ...more });

let running = new AbortController();

// Does one thing for the user, in place of whatever was under way, and shows what goes wrong.
export async function attempt(action) {
  running.abort();
  const { signal } = (running = new AbortController());
  find("#problem").hidden = true;
  for (const note of findAll(".fault")) note.remove();
  for (const input of findAll("[aria-invalid]")) input.ariaInvalid = null;
  try {
    await action(signal);
  } catch (error) {
    if (signal.aborted) return;
    complain(error.message);
    if (!(error instanceof Problem)) throw error;
  }
}

// A message that begins with a control's label goes beside that control. Any other goes on top.
export function complain(message) {
  const controls = findAll("main > section:not([hidden]) .control:not([hidden])");
  const named = controls.filter(({ dataset }) => message.includes(`“${dataset.label}”`));
  named.forEach(unfold);
  const faulty = named.find(({ dataset }) => message.startsWith(`“${dataset.label}”`));
  if (faulty) {
    const input = find("input, select", faulty);
    faulty.after(element("p", message, { className: "fault", role: "alert" }));
    input.ariaInvalid = true;
    unfold(input);
    input.focus();
  } else {
    Object.assign(find("#problem"), { textContent: message, hidden: false }).focus();
  }
}

export function unfold(element) {
  for (let fold = element.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
}

export function show(step) {
  for (const section of findAll("main > section")) section.hidden = section.id !== step;
  const heading = find(`#${step} h1`);
  document.title = `${heading.textContent} · dppm`;
  heading.focus({ preventScroll: true });
  scrollTo(0, 0);
}

// Puts a piece from the server into a step, with its times in the reader's zone.
export function fill(step, markup) {
  find(`#${step}`).innerHTML = markup;
  for (const time of findAll(`#${step} time`)) {
    time.textContent = new Date(time.dateTime).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  }
}

// Says how something went, in the place that `within` has for that.
export function tell(within, sentences, warnings = []) {
  const notes = warnings.map(({ code, message }) => element("p", message, { className: code === "table_changed" ? "note" : "notice" }));
  find(".outcome", within).replaceChildren(...sentences.map((own) => element("p", own)), ...notes);
}

export function save({ blob, name }) {
  const href = URL.createObjectURL(blob);
  element("a", "", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export const addressed = () => Object.fromEntries(new URLSearchParams(location.search));

export function remember(query) {
  const search = new URLSearchParams(query).toString();
  if (search === location.search.slice(1)) return;
  history.pushState(null, "", new URL(`?${search}`.replace(/\?$/, ""), location.origin + location.pathname));
}

// Keeps a button from being pressed twice while `work` goes on.
export async function busy(button, words, work) {
  const { textContent } = button;
  Object.assign(button, { disabled: true, textContent: words });
  return work.finally(() => Object.assign(button, { disabled: false, textContent }));
}
