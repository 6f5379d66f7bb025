// Polls the master once a second, and shows the job that the address names, or else the one that runs.

import { convergence, profile, rounded, section } from "./figures.js";

const byId = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Built on `origin`, since a browser will not fetch an address that holds a login.
async function ask(path) {
  const response = await fetch(new URL(`live/${path}`, location.origin + location.pathname));
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

// What is known of the job on show, and the state of it and of the slicer that the model was drawn for.
let shown = { id: null };
let listed = "";

function showJobs(jobs, chosen) {
  // Links that are replaced lose the focus, so they are left alone while nothing changes.
  const listing = JSON.stringify([jobs, chosen?.id]);
  if (listing === listed) return;
  listed = listing;
  const link = (job) =>
    element(
      "a",
      { href: `#${job.id}`, className: job.state, ariaCurrent: job === chosen },
      element("span", {}, job.state),
      element("b", {}, job.name || job.id),
      element("small", {}, `${job.id} · ${new Date(1000 * job.submitted).toLocaleString()}`),
      element("progress", { value: job.state === "succeeded" ? 1 : job.iteration / (job.iterations ?? 1) }),
    );
  byId("jobs").replaceChildren(...jobs.map(link).reverse());
  byId("no-jobs").hidden = jobs.length > 0;
}

function showWorkers(workers) {
  const row = ({ name, draining, threads, running, completed }) => {
    const cells = [draining ? `${name} (draining)` : name, threads, running, completed.toLocaleString()];
    return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
  };
  byId("workers").replaceChildren(...workers.map(row));
  byId("pool").hidden = workers.length === 0;
  byId("no-workers").hidden = workers.length > 0;
}

async function showHistory(job) {
  if (shown.position >= job.events) return;
  for (let before = -1; shown.position > before && shown.position < job.events; ) {
    const { next, iterations, notes, activity } = await ask(`jobs/${job.id}/events/${shown.position}`);
    [before, shown.position, shown.history] = [shown.position, next, shown.history.concat(iterations)];
    shown.activity = activity ?? shown.activity;
    byId("notes").append(...notes.map((note) => element("li", {}, note)));
  }
  const curve = (title, of) => {
    const values = shown.history.map(of);
    const iterations = shown.history.map((step) => step.iteration);
    return values.some((value) => value > 0) ? [convergence(`${title}: ${rounded(values.at(-1))}`, iterations, values)] : [];
  };
  const [unit, perSecond] = [["s", 1], ["ms", 1e3], ["µs", 1e6]].find(([, n]) => job.rms * n >= 0.1) ?? ["ns", 1e9];
  byId("curves").replaceChildren(
    ...curve(`Misfit (${unit})`, (step) => perSecond * step.rms),
    ...curve("Chi-square", (step) => step.chi2),
    ...curve("Standard deviation (%)", (step) => 100 * step.spread),
  );
}

async function showModel(job) {
  const path = `jobs/${job.id}/model/${byId("axis").value}/${byId("share").value}`;
  if (shown.drawn === `${path} ${job.events}`) return;
  const plane = await ask(path);
  shown.drawn = `${path} ${job.events}`;
  byId("slicer").hidden = !plane?.across;
  if (!plane) return byId("model").replaceChildren(element("p", {}, "There is no model yet."));
  if (plane.across) byId("position").value = `${plane.across.label} = ${rounded(plane.across.values[0], 8)} m`;
  const caption = element("p", {}, plane.iteration ? `The model after iteration ${plane.iteration}.` : "A first model.");
  if (plane.interval) return byId("model").replaceChildren(profile(plane), caption);
  const mean = section(plane.particles > 1 ? "Mean velocity (m/s)" : "Velocity (m/s)", plane, plane.mean);
  const spread = plane.particles > 1 ? [section("Standard deviation (m/s)", plane, plane.spread)] : [];
  byId("model").replaceChildren(mean, ...spread, caption);
}

async function showJob(job) {
  byId("job").hidden = !job;
  if (!job) return;
  if (shown.id !== job.id) {
    shown = { id: job.id, position: 0, history: [], drawn: null };
    for (const id of ["curves", "model", "notes"]) byId(id).replaceChildren();
  }
  const progress = job.iterations ? ` · iteration ${job.iteration} of ${job.iterations}` : "";
  byId("name").textContent = job.name || job.id;
  Object.assign(byId("detail"), { textContent: job.detail, className: job.state });
  await showHistory(job);
  const { stage, tasks } = (job.state === "running" && shown.activity) || {};
  // Once there are iterations, they say more than a count of tasks.
  const doing = stage ? ` · ${stage}${tasks && !progress ? ` (tasks done: ${tasks.toLocaleString()})` : ""}` : "";
  byId("summary").textContent = `${job.state}${doing}${progress} · ${job.picks.toLocaleString()} picks`;
  await showModel(job);
}

async function refresh() {
  try {
    const { jobs, workers } = await ask("status");
    const named = jobs.find((job) => `#${job.id}` === location.hash);
    const chosen = named ?? jobs.find((job) => ["running", "waiting"].includes(job.state)) ?? jobs.at(-1);
    showJobs(jobs, chosen);
    showWorkers(workers);
    await showJob(chosen);
    Object.assign(byId("connection"), { textContent: `Live at ${new Date().toLocaleTimeString()}`, className: "" });
  } catch (error) {
    Object.assign(byId("connection"), { textContent: `No news from the master: ${error.message}`, className: "lost" });
  }
}

// One refresh at a time. A control that moves cuts the next pause short.
let hurry;
addEventListener("hashchange", () => hurry());
byId("slicer").addEventListener("input", () => hurry());
for (;;) {
  const pause = new Promise((resolve) => setTimeout((hurry = resolve), 1000));
  await refresh();
  await pause;
}
