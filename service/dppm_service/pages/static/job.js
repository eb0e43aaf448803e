// Running a job, and reading its report.

import { Problem, asJson, call, fetchFile, insist } from "./service.js";
import { isTableOf, noteJob, reopen, submission } from "./table.js";
import { addressed, busy, complain, element, fill, find, findAll, remember, save, show, tell } from "./view.js";

const RECONNECTING = "The service is not answering. Trying again…";

function showProgress(fraction, stage) {
  find("progress").value = fraction;
  find("#percent").textContent = `${Math.floor(100 * fraction)}%`;
  if (find("#stage").textContent !== stage) find("#stage").textContent = stage;
}

// `query` has the job, and may have a structure and a number of clusters.
async function fetchReport({ job, ...view }, signal, onWait) {
  const path = `page/jobs/${encodeURIComponent(job)}?${new URLSearchParams(view)}`;
  fill("report", await insist(path, { signal }, onWait));
  find("#problem").hidden = true;
  show("report");
}

// The report that is showing stays if the other one cannot be had.
async function changeView(changes, signal) {
  const query = Object.fromEntries(Object.entries({ ...addressed(), ...changes }).filter(([, value]) => value));
  const pressed = document.activeElement.id;
  find("#report").ariaBusy = true;
  await fetchReport(query, signal, () => complain(RECONNECTING)).finally(() => (find("#report").ariaBusy = false));
  remember(query);
  document.getElementById(pressed)?.focus();
}

// Shows the progress of the job in the address, and then its report.
export async function follow(signal) {
  const path = `v1/jobs/${encodeURIComponent(addressed().job)}`;
  const onWait = () => showProgress(find("progress").value, RECONNECTING);
  showProgress(0, "Starting");
  find("#cancel").onclick = () =>
    call(`${path}/cancel`, { method: "POST" }).catch((error) => {
      // A conflict means that the job ended first, and the loop below shows how.
      if (error.status !== 409) complain(error.message);
    });
  show("progress");
  try {
    let job;
    do {
      job = await insist(path, { headers: { Prefer: `wait=${job ? 1 : 0}` }, signal }, onWait);
      showProgress(job.progress, job.stage);
    } while (["queued", "running"].includes(job.status));
    if (job.status === "cancelled") throw new Problem("The job was cancelled.");
    // For a job that has failed, this is refused with the cause.
    await fetchReport(addressed(), signal, onWait);
  } catch (error) {
    if (!signal.aborted) show(isTableOf(addressed().job) ? "table" : "choose");
    throw error;
  }
}

// The form's route, with its filled fields added to the query.
function routeFor(form) {
  const fields = [...new FormData(form)].filter(([, value]) => value);
  return `${form.dataset.route}&${new URLSearchParams(fields)}`;
}

function revisionIn(form) {
  const revision = { k: Number(form.dataset.k), structure: form.dataset.structure, names: {}, join: [], split: {} };
  for (const row of findAll("[data-label]", form)) {
    const label = Number(row.dataset.label);
    const name = find("input", row);
    const [change, number] = find("select", row).value.split(" ");
    if (name.value.trim() !== name.defaultValue) revision.names[label] = name.value.trim();
    if (change === "split") revision.split[label] = Number(number);
    if (change !== "join") continue;
    // Joining 0 with 1, and 1 with 2, makes one cluster of the three.
    const pair = [label, Number(number)];
    const touched = revision.join.filter((group) => group.some((own) => pair.includes(own)));
    revision.join = [...revision.join.filter((group) => !touched.includes(group)), [...new Set([...touched.flat(), ...pair])]];
  }
  return revision;
}

export const actions = {
  async fit(signal) {
    const request = call("v1/jobs", { method: "POST", ...submission(), signal });
    const job = await busy(find("#fit > .primary"), "Starting…", request);
    noteJob(job.id);
    remember({ job: job.id });
    await follow(signal);
  },
  showK: (signal, button) => changeView({ k: button.dataset.k }, signal),
  showStructure: (signal, form) => changeView({ structure: form.elements.structure.value, k: "" }, signal),
  async changeColumns(signal) {
    const { job } = addressed();
    // Until the table shows, a refusal leaves the report and its address as they are.
    await reopen(job, signal).finally(() => find("#table").hidden || remember({ table: job }));
  },
  async downloadTable(signal, form) {
    const request = fetchFile(routeFor(form), { signal });
    const file = await busy(find("button", form), "Preparing…", request);
    save(file);
    tell(form, [], file.warnings);
  },
  async showRules(signal, form) {
    const found = await busy(find("button", form), "Working…", call(routeFor(form), { signal }));
    const percent = (share) => `${Math.floor(100 * share)}%`;
    const rows = found.rules.map(({ cluster, text, precision, recall }) => {
      const row = element("tr");
      row.append(...[cluster, text, percent(precision), percent(recall)].map((cell) => element("td", cell)));
      return row;
    });
    tell(form, [`These rules give ${percent(found.fidelity)} of the rows the model's cluster.`], found.warnings);
    const place = form.nextElementSibling;
    find("tbody", place).replaceChildren(...rows);
    find("pre", place).textContent = found.sql;
    place.hidden = false;
  },
  async revise(signal, form) {
    const request = call(form.dataset.route, { method: "POST", ...asJson(revisionIn(form)), signal });
    remember({ job: (await busy(find("button", form), "Starting…", request)).id });
    await follow(signal);
  },
};
