// The page's four steps: choose a file, check the table, watch the job, read the report.
// All markup comes from the server, which escapes users' text; here such text is only ever text.

import { Problem, call, insist } from "./service.js";

const find = (selector) => document.querySelector(selector);
const findAll = (selector) => [...document.querySelectorAll(selector)];
const RECONNECTING = "The service is not answering. Trying again…";

let file = null; // Kept, so that it can be read again with other options.
let dataset = null;
let running = new AbortController();

// Does one thing for the user, in place of whatever was under way, and shows what goes wrong.
async function attempt(action) {
  running.abort();
  const { signal } = (running = new AbortController());
  find("#problem").hidden = true;
  try {
    await action(signal);
  } catch (error) {
    if (signal.aborted) return;
    complain(error.message);
    if (!(error instanceof Problem)) throw error;
  }
}

function complain(message) {
  const problem = find("#problem");
  problem.textContent = message;
  problem.hidden = false;
  problem.focus();
}

function show(step) {
  for (const section of findAll("main > section")) section.hidden = section.id !== step;
  const heading = find(`#${step} h1`);
  document.title = `${heading.textContent} · dppm`;
  heading.focus({ preventScroll: true });
  scrollTo(0, 0);
}

function remember(query) {
  const search = new URLSearchParams(query).toString();
  if (search === location.search.slice(1)) return;
  history.pushState(null, "", new URL(`?${search}`.replace(/\?$/, ""), location.origin + location.pathname));
}

// Reading a table

async function open(chosen, signal, truth) {
  file = chosen;
  find("#file-name").textContent = file.name;
  find("#read").reset();
  find("#read-options").open = false;
  remember({});
  show("table");
  await read(signal);
  find("#fit").elements.truth.selectedIndex = 1 + dataset.columns.findIndex(({ name }) => name === truth);
}

function readOptions() {
  const options = Object.fromEntries([...new FormData(find("#read"))].filter(([, value]) => value));
  if (options.header) options.header = Number(options.header);
  if (options.missing) options.missing = options.missing.split(";").map((marker) => marker.trim());
  return options;
}

async function read(signal) {
  // A dataset that cannot be deleted now expires by itself.
  if (dataset) call(`v1/datasets/${dataset.id}`, { method: "DELETE" }).catch(() => {});
  dataset = null;
  find("#preview").replaceChildren();
  find("#fit").replaceChildren();
  find("#reading").textContent = "Reading the file…";
  const body = new FormData();
  body.append("spec", JSON.stringify({ read: readOptions() }));
  body.append("data", file);
  try {
    const stored = await call("v1/datasets", { method: "POST", body, signal });
    const pieces = document.createElement("template");
    pieces.innerHTML = await call(`page/datasets/${stored.id}`, { signal });
    for (const piece of [...pieces.content.children]) find(piece.dataset.into).append(...piece.childNodes);
    dataset = stored;
  } catch (error) {
    if (error.status === 422) find("#read-options").open = true;
    throw error;
  } finally {
    if (!signal.aborted) find("#reading").textContent = "";
  }
}

// Running a job

function spec() {
  const fields = find("#fit").elements;
  // Fields hold positions, since HTML would alter a name with a line break in it.
  const nameIn = (field) => dataset.columns[field.value]?.name;
  const [truth, known] = [fields.truth, fields.known].map(nameIn);
  const sequence = fields.sequence.value === "one" || nameIn(fields.sequence);
  const weights = nameIn(fields.weights);
  const boxes = findAll("#fit [name=column]").filter((box) => ![truth, known, sequence, weights].includes(nameIn(box)));
  const columns = boxes.filter((box) => box.checked).map(nameIn);
  if (!columns.length) throw new Problem("Tick at least one column to cluster on.");
  const useOf = (box) => box.closest("li").querySelector("select, [type=hidden]")?.value;
  const isChanged = (box) =>
    box.checked !== box.defaultChecked || (box.checked && useOf(box) !== dataset.columns[box.value].use);
  const categorical = boxes.filter((box) => box.checked && useOf(box) === "category").map(nameIn);
  const cyclic = fields.cyclic.value.split(";").filter((part) => part.trim()).map((part) => {
    const [, name, period] = part.match(/^(.+)=([^=]+)$/) ?? [];
    if (!(Number(period) > 0)) throw new Problem("Give each column that goes round with its period, such as hour = 24.");
    return [name.trim(), Number(period)];
  });
  const real = fields.real.value.split(/[;\s]+/).filter(Boolean).map(Number);
  if (real.some(Number.isNaN)) throw new Problem("Give the real values as numbers, such as 99; -1.");
  return {
    dataset_id: dataset.id,
    // Left alone, the choice stays the service's, which then says what it left out and why.
    ...(boxes.some(isChanged) && { columns, categorical }),
    truth,
    known,
    weights,
    cyclic: cyclic.length ? Object.fromEntries(cyclic) : undefined,
    sequence,
    not_missing: real.length ? real : undefined,
    k: fields.k.valueAsNumber || undefined,
    preprocess: {
      standardize: fields.standardize.checked,
      transform: fields.logs.checked ? undefined : "none",
      pca: fields.pca.valueAsNumber || undefined,
    },
  };
}

function submission() {
  const text = JSON.stringify(spec());
  const [model] = find("#fit").elements.like.files;
  if (!model) return { headers: { "Content-Type": "application/json" }, body: text };
  const body = new FormData();
  body.append("spec", text);
  body.append("like", model);
  return { body };
}

async function submit(signal) {
  const request = submission();
  const button = find("#fit > .primary");
  const words = button.textContent;
  Object.assign(button, { disabled: true, textContent: "Starting…" });
  const job = await call("v1/jobs", { method: "POST", ...request, signal }).finally(() => {
    Object.assign(button, { disabled: false, textContent: words });
  });
  remember({ job: job.id });
  await follow(job.id, signal);
}

function showProgress(fraction, stage) {
  find("progress").value = fraction;
  find("#percent").textContent = `${Math.floor(100 * fraction)}%`;
  if (find("#stage").textContent !== stage) find("#stage").textContent = stage;
}

// `query` has the job, and may have a structure and a number of clusters.
async function fetchReport(query, signal, onWait) {
  const { job, ...view } = query;
  const path = `page/jobs/${encodeURIComponent(job)}?${new URLSearchParams(view)}`;
  find("#report").innerHTML = await insist(path, { signal }, onWait);
  find("#report [data-go=table]").hidden = !dataset;
  find("#problem").hidden = true;
  show("report");
}

function addressed() {
  const query = new URLSearchParams(location.search);
  const given = ["job", "structure", "k"].filter((name) => query.get(name));
  return Object.fromEntries(given.map((name) => [name, query.get(name)]));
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

async function follow(id, signal) {
  const path = `jobs/${encodeURIComponent(id)}`;
  const onWait = () => showProgress(find("progress").value, RECONNECTING);
  showProgress(0, "Starting");
  find("#cancel").onclick = () =>
    call(`v1/${path}/cancel`, { method: "POST" }).catch((error) => {
      // A conflict means that the job ended first, and the loop below shows how.
      if (error.status !== 409) complain(error.message);
    });
  show("progress");
  try {
    let job;
    do {
      job = await insist(`v1/${path}`, { headers: { Prefer: `wait=${job ? 1 : 0}` }, signal }, onWait);
      showProgress(job.progress, job.stage);
    } while (["queued", "running"].includes(job.status));
    if (job.status === "cancelled") throw new Problem("The job was cancelled.");
    if (job.status === "failed") throw new Problem(`The job failed. ${job.error.detail}`);

    await fetchReport(addressed(), signal, onWait);
  } catch (error) {
    if (!signal.aborted) show(dataset ? "table" : "choose");
    throw error;
  }
}

// The address names the job, so that a reload, a bookmark and the back button all work.
function followAddress() {
  const { job } = addressed();
  attempt(async (signal) => {
    if (job) await follow(job, signal);
    else show(dataset ? "table" : "choose");
  });
}

// Events

addEventListener("click", ({ target }) => {
  const { example, truth, go, tick, k } = target.closest("button")?.dataset ?? {};
  if (example) {
    attempt(async (signal) => {
      const text = await call(`page/files/${example}.csv`, { signal });
      await open(new File([text], `${example}.csv`), signal, truth);
    });
  } else if (go) {
    attempt(() => {
      remember({});
      show(go);
    });
  } else if (tick) {
    for (const box of findAll("#fit [name=column]:enabled")) box.checked = tick === "all";
  } else if (k !== undefined) {
    attempt((signal) => changeView({ k }, signal));
  }
});

// Choosing how to use a column is choosing to use it.
find("#fit").addEventListener("change", ({ target }) => {
  if (target.matches(".columns select")) target.closest("li").querySelector("[name=column]").checked = true;
});

addEventListener("submit", (event) => {
  event.preventDefault();
  const form = event.target;
  if (form.id === "read") attempt(read);
  else if (form.id === "fit") attempt(submit);
  else attempt((signal) => changeView({ structure: form.elements.structure.value, k: "" }, signal));
});

find("#file").addEventListener("change", ({ target }) => {
  const [chosen] = target.files;
  target.value = ""; // So that the same file, once mended, can be chosen again.
  if (chosen) attempt((signal) => open(chosen, signal));
});

addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("dragging");
});
addEventListener("dragleave", () => document.body.classList.remove("dragging"));
addEventListener("drop", (event) => {
  const { files } = event.dataTransfer;
  if (!files.length) return;
  event.preventDefault();
  document.body.classList.remove("dragging");
  if (files.length > 1) complain("Drop one file at a time.");
  else attempt((signal) => open(files[0], signal));
});

addEventListener("popstate", followAddress);
if (location.search) followAddress();
