// Choosing a file, checking how it was read, and saying what to cluster on.

import { carryOver, readControls, readTicks, refresh, writeControls, writeTicks } from "./choices.js";
import { Problem, asJson, call, fetchFile } from "./service.js";
import { find, findAll, remember, show, unfold } from "./view.js";

const form = find("#fit");
let file = null; // Kept, so that it can be read again with other options.
let dataset = null;
let last = null; // The form and the columns of the last reading that worked.
let carried = {}; // The fields of an earlier job's spec that have no control.
let job = null; // The last one that was made of the table as it is set out.

export const hasTable = () => Boolean(dataset);
export const isTableOf = (id) => hasTable() && job === id;
export const noteJob = (id) => (job = id);

// Shows a file, with the choices of `spec`.
export async function open(chosen, signal, { read: options, ...spec } = {}) {
  [file, last, job] = [chosen, null, null];
  form.replaceChildren();
  find("#file-name").textContent = file.name;
  find("#read").reset();
  writeControls(find("#read"), [], { read: options });
  find("#read-options").open = false;
  show("table");
  await read(signal);
  carried = writeControls(form, dataset.columns, writeTicks(form, dataset.columns, spec));
  tellCarried();
}

// Shows a job's own table, with the choices that it was submitted with.
export async function reopen(id, signal) {
  if (isTableOf(id)) return show("table");
  const path = `page/jobs/${encodeURIComponent(id)}`;
  const { name, spec, had_model_file: hadModelFile } = await call(`${path}/choices`, { signal });
  const { blob } = await fetchFile(`${path}/file`, { signal });
  await open(new File([blob], name), signal, spec);
  if (findAll(".control", form).some(isChanged)) find(":scope > details", form).open = true;
  if (hadModelFile) find("#carried").append(" That job kept the numbers of a model file. To keep them again, drop the file here.");
}

const isChanged = (control) =>
  findAll("input, select", control).some((own) => (own.type === "checkbox" ? own.checked !== own.defaultChecked : own.value));

function tellCarried() {
  const names = Object.keys(carried).join(", ");
  find("#carried").textContent = names && `These settings of the earlier job have no control here, and stay as they were: ${names}.`;
}

async function read(signal) {
  const body = new FormData();
  body.append("spec", JSON.stringify(readControls(find("#read"), [])));
  body.append("data", file);
  // A dataset that cannot be deleted now expires by itself.
  if (dataset) call(`v1/datasets/${dataset.id}`, { method: "DELETE" }).catch(() => {});
  if (dataset && form.children.length) {
    last = { form: document.createElement("div"), columns: dataset.columns };
    last.form.append(...form.childNodes);
  }
  dataset = null;
  find("#preview").replaceChildren();
  find("#reading").textContent = "Reading the file…";
  try {
    const stored = await call("v1/datasets", { method: "POST", body, signal });
    const pieces = document.createElement("template");
    pieces.innerHTML = await call(`page/datasets/${stored.id}`, { signal });
    for (const piece of [...pieces.content.children]) find(piece.dataset.into).append(...piece.childNodes);
    dataset = stored;
    if (last) {
      carryOver(last.form, last.columns, form, dataset.columns);
      tellCarried();
    }
  } catch (error) {
    if (error.status === 422) find("#read-options").open = true;
    throw error;
  } finally {
    if (!signal.aborted) find("#reading").textContent = "";
  }
}

// The request that submits the table as it is set out.
export function submission() {
  const start = { ...structuredClone(carried), dataset_id: dataset.id, ...readTicks(form, dataset.columns) };
  const { like, ...spec } = readControls(form, dataset.columns, start);
  if (!(like instanceof File)) return asJson({ ...spec, like });
  const body = new FormData();
  body.append("spec", JSON.stringify(spec));
  body.append("like", like);
  return { body };
}

export async function isModel(given) {
  return /\.dppm$/i.test(given.name) || /^DPPM.\0\0\0/s.test(await given.slice(0, 8).text());
}

// A model file belongs beside the table that is showing. Any other file is a new table.
export async function take(given, signal) {
  if (!(await isModel(given))) {
    remember({});
    return open(given, signal);
  }
  if (!dataset || find("#table").hidden) {
    throw new Problem(
      "That is a model file. To keep its numbers in a new fit, choose a table first. To label files with it, add it under “Your work”.",
    );
  }
  writeControls(form, dataset.columns, { like: given });
  const field = find("[data-field=like] input", form);
  unfold(field);
  field.focus();
}

form.addEventListener("change", ({ target }) => {
  // Choosing how to use a column is choosing to use it.
  if (target.matches(".columns select")) find("[name=column]", target.closest("li")).checked = true;
  if (target.matches("[data-field=like] select")) find("[data-field=like] input", form).value = "";
  if (target.matches("[data-field=like] input")) find("[data-field=like] select", form).value = "";
  refresh(form);
});

export const actions = {
  chooseFile: (signal, _, given) => take(given, signal),
  readAgain: read,
  async example(signal, { dataset: { example, truth } }) {
    const text = await call(`page/files/${example}.csv`, { signal });
    remember({});
    await open(new File([text], `${example}.csv`), signal, { truth: truth || undefined });
  },
  tick(_, button) {
    for (const box of findAll("[name=column]:enabled", form)) box.checked = button.dataset.tick === "all";
  },
};
