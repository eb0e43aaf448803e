// Leads each event to its action, and each address to its step.
// All markup comes from the server, which escapes users' text; here such text is only ever text.
//
// A button, a form or a file input names its action in data-action. Each module exports its own,
// which are called with an abort signal, the element, and any file.

import * as job from "./job.js";
import * as kept from "./kept.js";
import * as table from "./table.js";
import { addressed, attempt, complain, find, remember, show } from "./view.js";

const actions = {
  ...table.actions,
  ...job.actions,
  ...kept.actions,
  start() {
    remember({});
    show("choose");
  },
};

const act = (element, file) => attempt((signal) => actions[element.dataset.action](signal, element, file));

// The address names what is showing, so that a reload, a bookmark and the back button all work.
function followAddress() {
  const address = addressed();
  attempt((signal) => {
    if (address.job) return job.follow(signal);
    if (address.table) return table.reopen(address.table, signal);
    if (address.model) return kept.showModel(signal);
    if ("kept" in address) return kept.showAll(signal);
    return show(table.hasTable() ? "table" : "choose");
  });
}

addEventListener("click", (event) => {
  const button = event.target.closest("button[data-action]");
  const link = event.target.closest("a[data-go]");
  if (button) act(button);
  // With no reload, so that the table in hand is still there on going back.
  if (link && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    event.preventDefault();
    remember(link.search);
    followAddress();
  }
});

addEventListener("submit", (event) => {
  event.preventDefault();
  act(event.target);
});

addEventListener("change", ({ target }) => {
  if (!target.matches("[type=file][data-action]")) return;
  const [chosen] = target.files;
  target.value = ""; // So that the same file, once mended, can be chosen again.
  if (chosen) act(target, chosen);
});

addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("dragging");
});
addEventListener("dragleave", () => document.body.classList.remove("dragging"));
addEventListener("drop", (event) => {
  const [dropped, another] = event.dataTransfer.files;
  if (!dropped) return;
  event.preventDefault();
  document.body.classList.remove("dragging");
  if (another) complain("Drop one file at a time.");
  else if (!find("#model").hidden) attempt((signal) => kept.take(dropped, signal));
  else attempt((signal) => table.take(dropped, signal));
});

addEventListener("popstate", followAddress);
if (location.search) followAddress();
