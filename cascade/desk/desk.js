// The desk's page. It sends edits and draws what comes back; a job is drawn dashed until the server has kept its move.
"use strict";
const { element, shape, dateText, dayOf } = Charts;
const byId = (id) => document.getElementById(id);
const PANEL_HEIGHT = 96, COSTS_HEIGHT = 84;

let state, range, drawn = [];
let selected = null; // a job's number
let isDragging = false, isSending = false;
const queue = []; // edits that the server has yet to keep; the first is on its way
let costs = null; // of the selected job's other starts

async function ask(path, body) {
  const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`api/${path}`, options).catch(() => {
    throw new Error("The desk does not answer, so nothing is changed. Start it again, and all kept edits come back.");
  });
  const answer = await response.json().catch(() => ({ error: "The desk has failed; its terminal says why." }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

function say(text, isError = false) {
  Object.assign(byId("message"), { textContent: text, hidden: !text, className: isError ? "error" : "" });
}

// Moves of one job that pile up behind a slow answer are sent as one.
async function send(edit) {
  const last = queue.at(-1);
  if (queue.length > 1 && edit.edit === "move" && last.edit === "move" && last.job === edit.job) queue.pop();
  queue.push(edit);
  drawPending();
  if (isSending) return;
  isSending = true;
  document.body.classList.add("waiting");
  while (queue.length) {
    const { path = "edit", ...own } = queue[0];
    try {
      const answer = await ask(path, ["undo", "redo"].includes(own.edit) ? { ...own, step: state.step } : own);
      queue.shift();
      show(path === "edit" ? answer : await ask("state"));
    } catch (error) {
      queue.length = 0;
      show(await ask("state").catch(() => state));
      say(error.message, true);
    }
  }
  isSending = false;
  document.body.classList.remove("waiting");
}

const rowOf = (job) => state.charts.gantt.rows.find((row) => row.job === job);

// Where the job will be once the queue is through.
function expected(job) {
  const row = rowOf(job), move = queue.findLast((edit) => edit.edit === "move" && edit.job === job);
  const length = row.start === null ? 1 : row.after - row.start;
  if (!move) return { start: row.start, length, ownDays: row.own_days };
  return { start: move.start && dayOf(move.start), length: move.days ?? length, ownDays: move.days };
}

function move(job, start, days) {
  if (rowOf(job).is_locked) return say("That job is locked.", true);
  send({ edit: "move", job, start: start === null ? null : dateText(start), days });
}

function shifted(job, byDays, stretches) {
  const { start, length, ownDays } = expected(job), { first, last } = state.charts;
  const room = rowOf(job).may_run_on ? Infinity : last - start;
  if (stretches) {
    const days = Math.max(Math.min(length + byDays, room), first - start + 1, 1);
    return { start, length: days, ownDays: days };
  }
  if (start < first) return { start, length, ownDays }; // under way
  return { start: Math.max(Math.min(start + byDays, start + room - length, last - 1), first), length, ownDays };
}

function drawPending() {
  for (const { row, group, lay } of drawn) {
    if (!queue.some((edit) => edit.edit === "move" && edit.job === row.job)) continue;
    const { start, length } = expected(row.job);
    group.classList.add("pending");
    lay(start, start + length, start === null ? "" : dateText(start));
  }
}

function select(job) {
  if (job === selected) return;
  selected = job;
  for (const { row, group } of drawn) group.classList.toggle("selected", row.job === job);
  drawJobForm();
  seekCosts();
}

function drag(event, { row, lay, group }, svg, stretches) {
  if (event.button || row.is_locked) return;
  const from = Charts.dayAt(range, svg, event), before = expected(row.job), ending = new AbortController();
  let now = before;
  const on = (name, act) => addEventListener(name, act, { signal: ending.signal });
  function end(isKept) {
    ending.abort();
    isDragging = false;
    if (isKept && (now.start !== before.start || now.length !== before.length)) move(row.job, now.start, now.ownDays);
    else drawCharts();
  }
  isDragging = true;
  on("pointermove", (moved) => {
    now = shifted(row.job, Math.round(Charts.dayAt(range, svg, moved) - from), stretches);
    group.classList.add("pending");
    lay(now.start, now.start + now.length, `${dateText(now.start)}, ${now.length} d`);
  });
  on("pointerup", () => end(true));
  on("pointercancel", () => end(false));
  on("keydown", (key) => key.key === "Escape" && end(false));
}

function press(event, job) {
  const days = { ArrowLeft: -1, ArrowRight: 1, PageUp: -7, PageDown: 7 }[event.key];
  const lines = { ArrowUp: -1, ArrowDown: 1 }[event.key], jobs = drawn.filter(({ row }) => row.job !== undefined);
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (days && expected(job).start !== null) {
    const { start, ownDays } = shifted(job, days, event.shiftKey);
    move(job, start, ownDays);
  } else if (lines) {
    jobs[jobs.findIndex(({ row }) => row.job === job) + lines]?.group.focus();
  } else if (event.key.toLowerCase() === "l") {
    send({ edit: "lock", job, is_locked: !rowOf(job).is_locked });
  } else return;
  event.preventDefault();
}

function drawCharts() {
  if (isDragging) return;
  const { charts } = state, holder = byId("gantt"), station = byId("station").value;
  const hadFocus = holder.contains(document.activeElement), scrolled = holder.scrollTop;
  range = { first: charts.first, last: charts.last, width: holder.clientWidth };
  Charts.axis(byId("axis"), range);
  const gantt = Charts.gantt(holder, charts.gantt, range, station);
  drawn = gantt.drawn;
  for (const own of drawn.filter(({ row }) => row.job !== undefined)) {
    const { row, group, bar, top } = own, when = row.start === null ? "" : `from ${dateText(row.start)}, `;
    const attributes = { tabindex: 0, role: "button", "data-job": row.job, "aria-label": `${row.title}, ${when}${row.note}` };
    for (const [name, value] of Object.entries(attributes)) group.setAttribute(name, value);
    group.classList.add("job", ...(row.is_locked ? ["locked"] : []), ...(row.job === selected ? ["selected"] : []));
    group.addEventListener("focus", () => select(row.job));
    group.addEventListener("pointerdown", () => group.focus({ preventScroll: true }));
    group.addEventListener("keydown", (event) => press(event, row.job));
    bar.addEventListener("pointerdown", (event) => drag(event, own, gantt.svg, false));
    if (row.start !== null && !row.is_locked) {
      const handle = shape("rect", group, { class: "handle", x: Charts.xOf(range, row.after) - 2, y: top, width: 9, height: 20 });
      handle.addEventListener("pointerdown", (event) => drag(event, own, gantt.svg, true));
    }
    if (hadFocus && row.job === selected) group.focus({ preventScroll: true });
  }
  holder.scrollTop = scrolled;
  drawPending();
  byId("panels").replaceChildren();
  for (const panel of charts.panels) {
    const view = Charts.viewOf(panel, station) ?? Charts.viewOf(panel, "");
    Charts.series(element("div", byId("panels"), { class: "panel" }), view, range, PANEL_HEIGHT);
  }
  drawCosts();
}

// Every start is evaluated in full, so they come coarsely at first, and only while the job stays selected.
async function seekCosts() {
  const own = (costs = selected === null ? null : { job: selected, step: state.step, found: new Map() });
  drawCosts();
  try {
    await new Promise((resume) => setTimeout(resume, 250)); // another move may follow at once
    if (!own || own !== costs) return;
    Object.assign(own, await ask("costs", { job: own.job, starts: [] }));
    const barred = new Set(own.barred), place = (day) => day - own.starts[0];
    const fineness = (day) => (place(day) ? -Math.log2(place(day) & -place(day)) : -99) + (barred.has(day) ? 2 : 0);
    for (const day of own.starts.toSorted((one, other) => fineness(one) - fineness(other))) {
      while (own === costs && (isSending || isDragging || document.hidden)) await new Promise((resume) => setTimeout(resume, 100));
      if (own !== costs) return;
      const answer = await ask("costs", { job: own.job, starts: [dateText(day)] });
      if (answer.step !== own.step) return;
      own.found.set(day, answer.costs[0]);
      if (own === costs) drawCosts();
    }
  } catch (error) {
    if (own === costs) byId("costs").textContent = error.message;
  }
}

function drawCosts() {
  if (!costs?.found.size) {
    byId("costs").textContent = !costs ? "Select a job to see what each other start would cost." : costs.starts?.length === 0 ? "No start lies inside the horizon." : "Evaluating the other starts …";
    return;
  }
  const days = [...costs.found.keys()].sort((one, other) => one - other), { job, unit, found } = costs;
  const lines = [{ name: "The plan's cost with this start", values: days.map((day) => found.get(day).cost) }];
  const { svg, yOf } = Charts.series(byId("costs"), { title: "By start", edges: days, unit, lines, from_zero: true }, range, COSTS_HEIGHT);
  for (const day of costs.barred) svg.prepend(Charts.span(null, range, day - 0.5, day + 0.5, 0, COSTS_HEIGHT, { class: "barred" }));
  const leastShort = Math.min(...days.map((day) => found.get(day).shortfall_mwh));
  for (const day of days) {
    const { cost, shortfall_mwh } = found.get(day);
    shape("circle", svg, { class: shortfall_mwh > leastShort + 0.05 ? "dot short" : "dot", cx: Charts.xOf(range, day), cy: yOf(cost), r: 1.8 });
  }
  const key = ["shaded: breaks a rule", "red: more shortfall", `${days.length} of ${costs.starts.length} evaluated`];
  key.forEach((text, number) => shape("text", svg, { class: "note", x: 2, y: 31 + 13 * number }, text));
  svg.addEventListener("pointerdown", (event) => {
    const day = Math.round(Charts.dayAt(range, svg, event));
    if (costs.starts.includes(day)) move(job, day, expected(job).ownDays);
  });
}

function drawJobForm() {
  const form = byId("job"), row = selected === null ? null : rowOf(selected), { start, days, locked, defer } = form.elements;
  form.hidden = !row;
  if (!row) return;
  form.querySelector("h2").textContent = row.title;
  start.value = row.start === null ? "" : dateText(row.start);
  days.value = row.start === null ? "" : row.after - row.start;
  locked.checked = start.disabled = row.is_locked;
  days.disabled = defer.disabled = row.is_locked || row.start === null;
  defer.hidden = !row.may_defer;
}

// A column for each plan, and a row for each figure. What is worse than in the last column is marked.
function drawFigures(table, plans, markWorse) {
  table.replaceChildren();
  const head = element("tr", table);
  element("th", head);
  const cells = plans.map(({ name }) => element("th", head, {}, name));
  for (const { key, label } of state.figures) {
    const row = element("tr", table, { "data-key": key }), own = plans.map(({ figures }) => figures?.find((one) => one.key === key));
    element("td", row, {}, label);
    for (const figure of own) {
      const isWorse = markWorse && key !== "energy_mwh" && own.at(-1) && figure.value > own.at(-1).value && figure.text !== own.at(-1).text;
      element("td", row, { class: isWorse ? "worse" : "", "data-value": figure?.value ?? "" }, figure?.text ?? "…");
    }
  }
  return cells;
}

function eventText({ kind, station, unit, first, last }) {
  const what = kind === "blackout" ? `Blackout at ${station ?? "all stations"}` : `Breakdown of ${station} ${state.units[station][unit - 1] || `unit ${unit}`}`;
  return `${what}, ${first} to ${last}`;
}
function inflowText({ inflow_scale, inflow_year }) {
  return inflow_scale || inflow_year ? `Inflow${inflow_year ? ` of ${inflow_year}` : ""}${inflow_scale ? ` × ${inflow_scale}` : ""}` : "";
}
function button(parent, text, edit) {
  element("button", parent, { class: "small", type: "button" }, text).addEventListener("click", () => send(edit));
}

function drawSide() {
  const { setting, variants } = state, supposed = byId("supposed");
  drawFigures(byId("figures"), [{ name: "This plan", figures: state.figures }, { name: "Best found", figures: state.best }], true);
  byId("problems").replaceChildren(...state.problems.map((text) => element("li", null, {}, text)));
  byId("notes").replaceChildren(...state.notes.filter(Boolean).map((text) => element("p", null, {}, text)));
  supposed.replaceChildren();
  if (inflowText(setting)) button(element("li", supposed, {}, inflowText(setting)), "Remove", { edit: "inflow" });
  for (const event of setting.events) button(element("li", supposed, {}, eventText(event)), "Remove", { edit: "remove", event });
  const table = byId("variants").querySelector("table"), all = [{ name: "This plan", figures: state.figures, setting }, ...variants];
  byId("variants").hidden = !variants.length;
  drawFigures(table, all, false);
  const [settings, actions] = [element("tr", table), element("tr", table)];
  element("td", settings, {}, "Supposing");
  element("td", actions);
  for (const [number, { name, setting: own, is_stale }] of all.entries()) {
    const texts = [inflowText(own), ...own.events.map(eventText), is_stale ? "an earlier state of the case" : ""];
    element("td", settings, { style: "white-space: normal" }, texts.filter(Boolean).join("; "));
    const cell = element("td", actions);
    for (const [text, edit] of number ? [["Open", "open"], ["Forget", "forget"]] : []) button(cell, text, { edit, name });
  }
  byId("undo").disabled = !state.can_undo;
  byId("redo").disabled = !state.can_redo;
  byId("take-best").disabled = !state.best;
}

function drawErrand(errand) {
  const holder = byId("errand");
  holder.hidden = !errand;
  if (!errand) return;
  const [stage, done, total] = errand.progress, bar = holder.querySelector("progress");
  holder.firstChild.textContent = `${errand.title}: ${stage.toLowerCase()}`;
  if (total > 1) Object.assign(bar, { max: total, value: done });
  else bar.removeAttribute("value");
}

function fillEventForm() {
  const { kind, station, unit } = byId("event").elements, before = station.value, isBlackout = kind.value === "blackout";
  station.replaceChildren(...Object.keys(state.units).map((name) => new Option(name, name, false, name === before)));
  if (isBlackout) station.prepend(new Option("All stations", "", false, !before));
  unit.hidden = isBlackout;
  unit.replaceChildren(...(state.units[station.value] ?? []).map((name, number) => new Option(name || `unit ${number + 1}`, number + 1)));
}

function show(next) {
  const before = state;
  state = next;
  if (!before) {
    document.title = byId("title").textContent = state.title;
    for (const name of state.charts.stations) byId("station").append(new Option(name, name));
    const { first, last } = byId("event").elements;
    first.value = last.value = dateText(state.charts.first);
    fillEventForm();
  }
  say(state.message);
  drawErrand(state.errand);
  drawSide();
  drawJobForm();
  drawCharts();
  if (state.step !== before?.step) seekCosts();
}

// Another tab, an errand or a restart may have changed the desk.
async function listen() {
  try {
    const pulse = await ask("pulse");
    drawErrand(pulse.errand);
    if (pulse.revision !== state?.revision && !isSending && !isDragging) {
      const next = await ask("state");
      if (!isSending && next.revision === pulse.revision) show(next);
    }
  } catch (error) {
    say(error.message, true);
    if (state) state.revision = null;
  }
  setTimeout(listen, 400);
}

function onSubmit(id, act) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    act(event.target.elements, event.submitter?.value);
  });
}
const numberIn = (input) => (input.value === "" ? null : Number(input.value));

for (const edit of ["undo", "redo"]) byId(edit).addEventListener("click", () => send({ edit }));
for (const path of ["plan-the-rest", "stop"]) byId(path).addEventListener("click", () => send({ path }));
byId("take-best").addEventListener("click", () => send({ edit: "best" }));
byId("station").addEventListener("change", drawCharts);
byId("event").addEventListener("change", ({ target }) => ["kind", "station"].includes(target.name) && fillEventForm());
onSubmit("naming", ({ label }, action) => {
  if (action === "save") send({ path: "save", name: label.value.trim() || "plan" });
  else send({ edit: "keep", name: label.value.trim() || `Step ${state.step}` });
});
onSubmit("inflow", ({ scale, year }) => send({ edit: "inflow", inflow_scale: numberIn(scale), inflow_year: numberIn(year) }));
onSubmit("event", ({ kind, station, unit, first, last }) => {
  const own = { kind: kind.value, station: station.value || null, unit: unit.hidden ? null : Number(unit.value) };
  send({ edit: "add", event: { ...own, first: first.value, last: last.value } });
});

// A date is typed digit by digit, so it counts only on Enter, on leaving its field, or when picked by mouse.
const { start: startInput, days: daysInput, locked: lockedInput, defer: deferButton } = byId("job").elements;
let isTyping = false;
function takeStart() {
  isTyping = false;
  if (startInput.value && dayOf(startInput.value) !== expected(selected).start) move(selected, dayOf(startInput.value), expected(selected).ownDays);
}
startInput.addEventListener("keydown", ({ key }) => (key === "Enter" ? takeStart() : (isTyping = true)));
startInput.addEventListener("change", () => isTyping || takeStart());
startInput.addEventListener("blur", () => isTyping && takeStart());
daysInput.addEventListener("change", () => move(selected, expected(selected).start, numberIn(daysInput)));
lockedInput.addEventListener("change", () => send({ edit: "lock", job: selected, is_locked: lockedInput.checked }));
deferButton.addEventListener("click", () => move(selected, null, null));
onSubmit("job", () => {});
addEventListener("keydown", (event) => {
  const edit = { z: event.shiftKey ? "redo" : "undo", y: "redo" }[event.key.toLowerCase()];
  if (!edit || !(event.ctrlKey || event.metaKey) || event.target.matches("input")) return;
  event.preventDefault();
  send({ edit });
});
addEventListener("resize", () => state && drawCharts());
listen();
