// The desk's page. It sends edits to the server, one at a time, and shows the state that comes back.
"use strict";
const SLOW_EVALUATION_S = 0.5;

let state, shownAt = 0, lacksDetails = false;
const queue = []; // edits that the server has yet to keep; the first is on its way

async function ask(path, body) {
  const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`api/${path}`, options).catch(() => {
    throw new Error("The desk does not answer, so nothing is changed. Start it again, and all kept edits come back.");
  });
  const answer = await response.json().catch(() => ({ error: "The desk has failed. Its terminal says why." }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

// An open dialog covers the message bar, so it shows an error too.
function say(text, isError = false) {
  Object.assign(byId("message"), { textContent: text, className: isError ? "error" : "" });
  for (const name of ["rules", "variants"]) byId(name).querySelector(".error").textContent = isError && !byId("editor").open && byId(name).open ? text : "";
}

// An estimate is for the plan on the page, so it is right only while no other edit is waiting.
async function showEstimate(edit) {
  const isAlone = () => queue.at(-1)?.edit === edit && queue.every((other) => other.edit.edit === "move" && other.edit.job === edit.job);
  const found = isAlone() && (await ask("estimate", edit).catch(() => null)), cell = byId("figures").querySelector(".total td[data-value]");
  if (!found || !isAlone()) return;
  Object.assign(cell, { className: "estimate", textContent: `about ${found.detail.text}` });
  element("small", cell, {}, "estimate");
}

// Returns a promise of the edit's error, or of "" if it is made. Moves of one job that wait together are sent as one.
function send(edit, seen = state.job_list) {
  const last = queue.at(-1)?.edit, entry = { edit, seen }, answer = new Promise((resolve) => (entry.resolve = resolve));
  if (queue.length > 1 && edit.edit === "move" && last.edit === "move" && last.job === edit.job) queue.pop().resolve("");
  queue.push(entry);
  if (edit.edit === "move" && state.evaluation_s > SLOW_EVALUATION_S) entry.estimate = showEstimate(edit);
  drawPending();
  if (queue.length === 1) sendAll();
  return answer;
}

async function sendAll() {
  document.body.classList.add("waiting");
  while (queue.length) {
    const { edit: { path, ...edit }, seen, estimate, resolve } = queue[0], isStep = ["undo", "redo"].includes(edit.edit);
    let problem = "", next;
    try {
      await estimate;
      next = await ask(path ?? `edit?jobs=${seen}`, isStep ? { ...edit, step: state.step } : edit);
      next = path ? await ask("state") : next;
    } catch (error) {
      problem = error.message;
      next = await ask("state").catch(() => state);
    }
    // The later edits may rest on a refused one, so they are dropped with it.
    const dropped = queue.splice(0, problem ? queue.length : 1).slice(1);
    show(next, isStep);
    if (problem) say(problem + (dropped.length ? " The edits that you made after it are not made either." : ""), true);
    for (const entry of [{ resolve }, ...dropped]) entry.resolve(problem);
  }
  document.body.classList.remove("waiting");
}

// Draws a column for each plan and a row for each figure. With `marksWorse`, the last column is the yardstick.
function drawFigures(table, plans, marksWorse) {
  table.replaceChildren();
  const head = element("tr", table), rows = new Map();
  element("th", head);
  for (const { name } of plans) element("th", head, {}, name);
  for (const figure of plans.flatMap(({ figures }) => figures ?? [])) if (!rows.has(figure.key)) rows.set(figure.key, figure);
  const order = ({ kind }) => ["total", "part", "other", "yield"].indexOf(kind ?? "other");
  for (const { key, label, kind } of [...rows.values()].sort((one, other) => order(one) - order(other))) {
    const row = element("tr", table, { "data-key": key, class: kind ?? "" }), found = plans.map(({ figures }) => figures?.find((one) => one.key === key));
    element("td", row, {}, plans.length > 1 && !marksWorse && kind === "total" ? "Total cost" : label);
    for (const figure of found) {
      const isWorse = marksWorse && kind !== "yield" && figure && found.at(-1) && figure.value > found.at(-1).value && figure.text !== found.at(-1).text;
      const cell = element("td", row, { class: isWorse ? "worse" : "", "data-value": figure?.value ?? "" }, figure?.text ?? (marksWorse ? "…" : "–"));
      if (figure?.remark) element("small", cell, {}, figure.remark);
    }
  }
}

function drawVariants() {
  const { variants, forgotten } = state, dialog = byId("variants"), table = dialog.querySelector("table"), list = dialog.querySelector("ul");
  const plans = [{ name: "This plan", figures: state.figures, supposed: state.supposed }, ...variants];
  byId("show-variants").textContent = `Compare variants (${variants.length})`;
  drawFigures(table, plans, false);
  const [settings, actions] = [element("tr", table), element("tr", table)];
  element("td", settings, {}, "Differences from the case");
  element("td", actions);
  for (const [number, { name, supposed, is_stale }] of plans.entries()) {
    const stale = is_stale ? ["These figures are for an earlier version of the case"] : [];
    element("td", settings, { class: "words" }, [...supposed, ...stale].join("; ") || "none");
    const cell = element("td", actions);
    if (!number) continue;
    button(cell, "Open", async () => (await send({ edit: "open", name })) || dialog.close());
    button(cell, "Forget", () => send({ edit: "forget", name }));
  }
  list.replaceChildren();
  for (const name of forgotten) button(element("li", list, {}, `Forgotten: ${name}`), "Restore", () => send({ edit: "restore", name }));
}

function drawSide() {
  const supposed = byId("supposed");
  drawFigures(byId("figures"), [{ name: "This plan", figures: state.figures }, { name: "Best found", figures: state.best }], true);
  byId("problems").replaceChildren(...state.problems.map((text) => element("li", null, {}, text)));
  byId("notes").replaceChildren(...state.notes.map((text) => element("p", null, {}, text)));
  supposed.replaceChildren();
  for (const { text, effect, remove } of state.what_ifs) button(element("li", supposed, {}, `${text}. ${effect}`), "Remove", () => send(remove));
  byId("undo").disabled = !state.can_undo;
  byId("redo").disabled = !state.can_redo;
}

function drawTask(task) {
  const holder = byId("task");
  holder.hidden = !task;
  if (!task) return;
  const [stage, done, total] = task.progress, bar = holder.querySelector("progress");
  holder.firstChild.textContent = `${task.title}: ${stage.toLowerCase()}`;
  if (total > 1) Object.assign(bar, { max: total, value: done });
  else bar.removeAttribute("value");
}

function show(next, overwritesFields = false) {
  const before = state, isNewPlan = next.step !== before?.step || next.revision?.split("-")[0] !== before?.revision?.split("-")[0];
  state = next;
  if (before && next.job_list !== before.job_list && selected !== null) {
    const same = next.jobs.findIndex((cells) => JSON.stringify(cells) === JSON.stringify(before.jobs[selected]));
    [selected, starts] = [same >= 0 ? same : next.jobs.length === before.jobs.length ? selected : null, null];
  }
  if (!before) {
    document.title = byId("title").textContent = state.title;
    setUpDetails();
    setUpForms();
    setUpBoard();
    workOnDetails();
  }
  // An error stays until the planner's next edit, even if a background task ends meanwhile.
  if (state.message !== before?.message || !byId("message").className || document.body.classList.contains("waiting") || !before?.revision) say(state.message);
  drawTask(state.task);
  drawSide();
  drawVariants();
  drawRules();
  drawJobForm(overwritesFields);
  if (isNewPlan) [shownAt, jobCosts] = [Date.now(), { step: null, costs: {} }];
  drawBoard();
  lacksDetails ||= isNewPlan;
  if (!lacksDetails || queue.length) return;
  lacksDetails = false;
  for (const load of [loadPanel, loadPrices, loadStarts]) load();
}

// Another tab, a background task or a restart may have changed the desk.
async function listen() {
  try {
    const pulse = await ask("pulse"), before = state;
    drawTask(pulse.task);
    if (pulse.revision !== state?.revision && !queue.length && !isDragging) {
      const next = await ask("state");
      if (!queue.length && !isDragging && state === before) show(next);
    }
  } catch (error) {
    say(error.message, true);
    if (state) state.revision = null;
  }
  setTimeout(listen, 400);
}

for (const edit of ["undo", "redo"]) byId(edit).addEventListener("click", () => send({ edit }));
for (const path of ["plan-the-rest", "stop"]) byId(path).addEventListener("click", () => send({ path }));
byId("take-best").addEventListener("click", () => send({ edit: "best" }));
byId("naming").addEventListener("submit", (event) => {
  const { label } = event.target.elements, name = label.value.trim();
  event.preventDefault();
  delete label.dataset.typed;
  if (event.submitter?.value === "save") send({ path: "save", name: name || "plan" });
  else send({ edit: "keep", name: name || `Step ${state.step}` });
});
// Ctrl+Z undoes typing while a field has text that is not sent yet. Otherwise it undoes the last edit.
addEventListener("keydown", (event) => {
  const edit = { z: event.shiftKey ? "redo" : "undo", y: "redo" }[event.key?.toLowerCase()];
  const isTyping = byId("editor").open || (event.target.matches("input:not([type=checkbox])") && event.target.dataset.typed);
  if (!edit || !(event.ctrlKey || event.metaKey) || isTyping) return;
  event.preventDefault();
  send({ edit });
});
listen();
