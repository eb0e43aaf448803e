// What the service keeps: the list of jobs and models, and one named model.

import { Problem, asJson, call, fetchFile } from "./service.js";
import { isModel } from "./table.js";
import { addressed, busy, fill, find, remember, save, show, tell } from "./view.js";

export async function showAll(signal) {
  const { kept: text, ...rest } = addressed();
  fill("kept", await call(`page/kept?${new URLSearchParams({ text, ...rest })}`, { signal }));
  show("kept");
}

export async function showModel(signal) {
  fill("model", await call(`page/model?${new URLSearchParams({ name: addressed().model })}`, { signal }));
  show("model");
}

async function addVersion(name, request, signal) {
  // The service checks the rest, but these would change the path.
  if (/^\.{0,2}$|\//.test(name)) throw new Problem("Give the model a name of letters and digits, such as customers.");
  const added = await call(`v1/models/${encodeURIComponent(name)}/versions`, { method: "POST", ...request, signal });
  remember({ model: name });
  await showModel(signal);
  const state = added.live === added.version ? "It is live." : `Version ${added.live} stays live until you make this one live.`;
  tell(find("#added"), [`Kept as version ${added.version}. ${state}`], added.warnings);
}

async function label(file, signal) {
  const form = find("#label");
  const body = new FormData();
  body.append("data", file);
  const request = { method: "POST", body, signal };
  tell(form, [`Labelling ${file.name}…`]);
  const path = `${form.dataset.route}/predict?format=${form.elements.format.value}`;
  const labelled = await fetchFile(path, request).finally(() => tell(form, []));
  save(labelled);
  const [rows, unfamiliar, version] = ["Rows", "Unfamiliar", "Version"].map((name) => Number(labelled.headers.get(`DPPM-${name}`)));
  const done = `Downloaded ${labelled.name}, labelled by version ${version}. Unfamiliar rows: ${unfamiliar.toLocaleString()} of ${rows.toLocaleString()}.`;
  tell(form, [done], labelled.warnings);
  // Where the rows are unfamiliar, that warning has already named the columns.
  if (labelled.warnings.some(({ code }) => code === "unfamiliar_rows")) return;
  const { drifted, summary } = await call(`${form.dataset.route}/drift?version=${version}`, request);
  const drift = { message: `These rows have drifted from the fitted ones. ${summary}` };
  tell(form, drifted ? [done] : [done, summary], drifted ? [drift, ...labelled.warnings] : labelled.warnings);
}

// A file that is dropped on a model is labelled, unless it is a new version.
export async function take(file, signal) {
  if (await isModel(file)) return addVersion(addressed().model, { body: file }, signal);
  return label(file, signal);
}

export const actions = {
  search(signal, form) {
    remember({ kept: form.elements.text.value.trim() });
    return showAll(signal);
  },
  keepModel(signal, form) {
    const { job, k, structure } = form.dataset;
    const request = asJson({ job, k: Number(k), structure });
    return busy(find("button", form), "Keeping…", addVersion(form.elements.model.value.trim(), request, signal));
  },
  addModel(signal, form) {
    const [body] = form.elements.file.files;
    if (!body) throw new Problem("Choose a model file, such as one from “Save the model” on a report.");
    return busy(find("button", form), "Keeping…", addVersion(form.elements.model.value.trim(), { body }, signal));
  },
  label: (signal, _, file) => label(file, signal),
  async promote(signal, { dataset: { route, version } }) {
    await call(route, { method: "PUT", ...asJson({ version: Number(version) }), signal });
    await showModel(signal);
  },
  async remove(signal, { dataset: { route, question, then } }) {
    if (!confirm(question)) return;
    await call(route, { method: "DELETE", signal });
    if (then) remember(then);
    await (addressed().model ? showModel(signal) : showAll(signal));
  },
};
