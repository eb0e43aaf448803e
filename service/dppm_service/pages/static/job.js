// Running a job, and reading its report.

import { Problem, call, insist } from "./service.js";
import { hasTable, submission } from "./table.js";
import { addressed, busy, complain, find, remember, show } from "./view.js";

const RECONNECTING = "The service is not answering. Trying again…";

function showProgress(fraction, stage) {
  find("progress").value = fraction;
  find("#percent").textContent = `${Math.floor(100 * fraction)}%`;
  if (find("#stage").textContent !== stage) find("#stage").textContent = stage;
}

// `query` has the job, and may have a structure and a number of clusters.
async function fetchReport({ job, ...view }, signal, onWait) {
  const path = `page/jobs/${encodeURIComponent(job)}?${new URLSearchParams(view)}`;
  find("#report").innerHTML = await insist(path, { signal }, onWait);
  find("#report [data-action=changeColumns]").hidden = !hasTable();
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
    if (!signal.aborted) show(hasTable() ? "table" : "choose");
    throw error;
  }
}

export const actions = {
  async fit(signal) {
    const request = call("v1/jobs", { method: "POST", ...submission(), signal });
    const job = await busy(find("#fit > .primary"), "Starting…", request);
    remember({ job: job.id });
    await follow(signal);
  },
  showK: (signal, button) => changeView({ k: button.dataset.k }, signal),
  showStructure: (signal, form) => changeView({ structure: form.elements.structure.value, k: "" }, signal),
  changeColumns() {
    remember({});
    show("table");
  },
};
