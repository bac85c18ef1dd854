// The desk's forms: the dates of the selected job, and the dialogs for jobs, rules and what-ifs.
"use strict";
const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"], LENGTHS = { days: "days", working_days: "working days", hours: "hours" };
const A_DAY = "YYYY-MM-DD", A_DAY_OF_ANY_YEAR = "YYYY-MM-DD, or MM-DD for every year";

// An answer from the server never changes the field in which the planner is typing. `isForced` changes it too.
function drawJobForm(isForced = false) {
  const form = byId("job"), row = selected === null ? null : rowOf(selected), fields = form.elements;
  form.hidden = !row;
  if (!row) return;
  const { start, length } = expected(selected), text = start === null ? "" : dateText(start);
  const lengths = start === null ? {} : { time: text.slice(11) || "00:00", days: Math.round(length), hours: Math.round(length * 96) / 4 };
  form.querySelector("h2").textContent = row.title;
  for (const name of ["start", "time", "days", "hours"]) {
    const field = fields[name];
    if (isForced) delete field.dataset.typed;
    if (isForced || field !== document.activeElement) field.value = name === "start" ? text.slice(0, 10) : (lengths[name] ?? "");
    field.disabled = row.is_locked || (name !== "start" && start === null);
    field.parentElement.hidden = name !== "start" && row.has_hours === (name === "days");
  }
  fields.locked.checked = row.is_locked;
  fields.defer.disabled = row.is_locked || start === null;
  fields.defer.hidden = !row.may_defer;
}

function takeField(field) {
  const { start, time } = byId("job").elements, now = expected(selected), isLength = ["days", "hours"].includes(field.name);
  if (!field.dataset.typed) return;
  delete field.dataset.typed;
  if (!field.validity.valid || !(isLength || field.value)) return say(field.validationMessage || "Give a whole date.", true);
  const lengths = { days: null, hours: null, [field.name]: field.value === "" ? null : Number(field.value) };
  move(selected, isLength ? { ...now, ...lengths } : { ...now, start: dayOf(`${start.value}T${time.value || "00:00"}Z`) });
}

// A date is typed digit by digit, so it counts only on Enter, on leaving its field, or when it is picked with the mouse.
function setUpJobForm() {
  const form = byId("job"), { start, time, days, hours, locked, defer, change, remove } = form.elements;
  for (const field of [start, time, days, hours]) {
    let usesKeys = false;
    field.addEventListener("pointerdown", () => (usesKeys = false));
    field.addEventListener("keydown", ({ key }) => (key === "Enter" ? takeField(field) : (usesKeys = true)));
    field.addEventListener("change", () => usesKeys || takeField(field));
    field.addEventListener("blur", () => (takeField(field), drawJobForm()));
  }
  form.addEventListener("submit", (event) => event.preventDefault());
  locked.addEventListener("change", () => send({ edit: "lock", job: selected, is_locked: locked.checked }));
  defer.addEventListener("click", () => move(selected, { start: null }));
  change.addEventListener("click", () => editJob(selected));
  remove.addEventListener("click", () => send({ edit: "job", job: selected, cells: null }));
}

// Adds one field to a dialog, and returns a function that reads it.
function addField(holder, { name, label, options, boxes, type = "text", hint, ...attributes }, value) {
  element("label", holder, { for: `field-${name}` }, label);
  const cell = element("div", holder, { "data-field": name });
  if (boxes) {
    for (const box of boxes) {
      const choice = element("label", cell), input = element("input", choice, { type: "checkbox", name, value: box });
      input.checked = (value ?? []).includes(box);
      choice.append(` ${box}`);
    }
  } else {
    const input = element(options ? "select" : "input", cell, { id: `field-${name}`, name, ...(options ? {} : { type }), ...attributes });
    input.append(...(options ?? []).map(([key, text]) => new Option(text, key)));
    if (type === "checkbox") input.checked = Boolean(value);
    else if (value !== undefined && value !== null) input.value = value;
  }
  if (hint) element("small", cell, {}, hint);
  const input = cell.firstChild;
  if (boxes) return () => [...cell.querySelectorAll(":checked")].map((box) => box.value);
  return () => (type === "checkbox" ? input.checked : type === "number" ? (input.value === "" ? null : Number(input.value)) : input.value.trim());
}

// `fieldsOf(values)` returns the fields and the further fields. The dialog stays open while its edit is refused.
function openEditor(title, fieldsOf, values, editOf, whenDone = () => {}) {
  const dialog = byId("editor"), form = dialog.querySelector("form"), error = dialog.querySelector(".error"), seen = state.job_list;
  let readers = [];
  const read = () => Object.fromEntries(readers.map(([name, reader]) => [name, reader()]));
  function fill(given) {
    const groups = fieldsOf(given);
    readers = [...dialog.querySelectorAll(".fields")].flatMap((holder, number) => {
      holder.replaceChildren();
      return (groups[number] ?? []).map((field) => [field.name, addField(holder, field, given[field.name])]);
    });
    dialog.querySelector("details").hidden = !groups[1];
  }
  dialog.querySelector("h2").textContent = dialog.ariaLabel = title;
  error.textContent = "";
  fill(values);
  form.onchange = ({ target }) => {
    if (target.name !== "station") return;
    fill({ ...read(), unit: undefined }); // Another station has other units.
    form.elements.station.focus();
  };
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (queue.length && form.dataset.isSent) return;
    form.dataset.isSent = "yes";
    try {
      error.textContent = await send(editOf(read()), seen);
    } catch (problem) {
      error.textContent = problem.message;
    }
    delete form.dataset.isSent;
    if (error.textContent) return;
    dialog.close();
    whenDone();
  };
  dialog.showModal();
}

const asOptions = (names) => names.map((name) => [name, name]);
const unitsAt = (station) => state.units[station].map((name, number) => name || String(number + 1));
const firstStation = () => (byId("station").value in state.units ? byId("station").value : Object.keys(state.units)[0]);

function editJob(job) {
  const cells = job === null ? { station: firstStation() } : state.jobs[job], kind = Object.keys(LENGTHS).find((key) => key in cells) ?? "days";
  const fieldsOf = ({ station }) => [[
    { name: "job", label: "Name", hint: "optional" },
    { name: "station", label: "Station", options: asOptions(Object.keys(state.units)) },
    { name: "unit", label: "Units", boxes: unitsAt(station) },
    { name: "length", label: "Length", type: "number", min: 0.25, step: "any", required: "" },
    { name: "kind", label: "Length in", options: Object.entries(LENGTHS) },
    { name: "rank", label: "Rank", hint: "such as A, B or C" },
    { name: "crew", label: "Crew", options: [["", "by the station and the rank"], ...asOptions(state.rules.crew.map(({ name }) => name))] },
    { name: "earliest", label: "Earliest day", placeholder: A_DAY },
    { name: "latest", label: "Latest day", placeholder: A_DAY, hint: "the last day on which the units may be out" },
  ], [
    { name: "start", label: "Fixed start", placeholder: A_DAY, hint: "may have a time, such as 08:00" },
    { name: "start_between", label: "Starts between", placeholder: "07:00-12:00" },
    { name: "after", label: "Comes after", hint: "names of jobs, with ; between" },
    { name: "lag_days", label: "Days between", hint: "after those jobs" },
    { name: "deferral_cost", label: "Cost of deferring", hint: `${state.cost_unit}; empty if the job must be done` },
    { name: "capacity_share", label: "Share of capacity left", hint: "0 to 1; empty if the units are out" },
    { name: "max_level_m", label: "Highest level", hint: "m" },
    { name: "max_outflow_m3s", label: "Highest outflow", hint: "m³/s" },
    { name: "may_run_on", label: "May end after the horizon", type: "checkbox" },
    { name: "overrun_chance", label: "Chance of overrun", hint: "0 to 1" },
    { name: "overrun_days", label: "Mean overrun", hint: "days" },
  ]];
  function editOf({ unit, length, kind, may_run_on, ...texts }) {
    if (!unit.length && unitsAt(texts.station).length) throw new Error("Tick at least one unit.");
    const lengths = { days: "", working_days: "", hours: "", [kind]: String(length) };
    return { edit: "job", job, cells: { ...texts, ...lengths, unit: unit.join(";"), may_run_on: may_run_on ? "yes" : "" } };
  }
  function selectIt() {
    if (job !== null) return;
    select(state.jobs.length - 1);
    drawn.find(({ row }) => row.job === selected)?.group.focus();
  }
  openEditor(job === null ? "Add a job" : `Edit ${rowOf(job).title}`, fieldsOf, { ...cells, unit: cells.unit?.split(";"), kind, length: cells[kind] }, editOf, selectIt);
}

const stationsField = () => ({ name: "stations", label: "Stations", boxes: Object.keys(state.units), hint: "none ticked: all stations" });
const spanFields = () => [
  stationsField(),
  { name: "from", label: "From", hint: A_DAY_OF_ANY_YEAR },
  { name: "to", label: "To", hint: "the last day" },
  { name: "reason", label: "Reason", hint: "optional" },
];
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const scopeText = ({ stations, from, to, reason }) =>
  `at ${stations?.join(", ") ?? "all stations"}${from ? ` from ${from}` : ""}${to ? ` to ${to}` : ""}${reason ? ` (${reason})` : ""}`;
const RULES = {
  crew: {
    heading: "Crews", noun: "a crew",
    text: (crew) => `${crew.name}: ${counted(crew.size, "team")}${crew.stations ? ` for ${crew.stations.join(", ")}` : ""}${crew.calendar ? ", with a calendar" : ""}`,
    fields: () => [
      { name: "name", label: "Name", required: "" },
      { name: "size", label: "Teams", type: "number", min: 0, required: "", hint: "jobs that the crew can do at once" },
      { ...stationsField(), hint: "none ticked: the jobs that name this crew, or else all jobs" },
      { name: "travel_days", label: "Travel days", type: "number", min: 0, hint: "between two stations" },
      { name: "days_off", label: "Days off", boxes: WEEKDAYS, hint: "none ticked: as in the case" },
    ],
  },
  blackout: { heading: "Blackouts", noun: "a blackout", text: (rule) => `No job ${scopeText(rule)}`, fields: spanFields },
  max_out: {
    heading: "Outage limits", noun: "an outage limit", text: (rule) => `At most ${counted(rule.units, "unit")} out ${scopeText(rule)}`,
    fields: () => [{ name: "units", label: "Units out at most", type: "number", min: 0, required: "" }, ...spanFields()],
  },
};
const RIVER_LIMITS = { crews: "Jobs at once", max_starts_per_day: "Starts per day" };

// The keys that the form does not show, such as a crew's calendar, stay as they are.
function editRule(kind, old) {
  const isSet = ([key, value]) => value !== null && value !== "" && (value.length !== 0 || old?.[key]?.length === 0);
  const editOf = (values) => ({ edit: "rule", kind, old, new: Object.fromEntries(Object.entries({ ...old, ...values }).filter(isSet)) });
  openEditor(`${old ? "Edit" : "Add"} ${RULES[kind].noun}`, () => [RULES[kind].fields()], old ?? {}, editOf);
}

function button(parent, text, act) {
  element("button", parent, { class: "small", type: "button" }, text).addEventListener("click", act);
}

function drawRules() {
  const holder = byId("rules").querySelector("div");
  if (holder.dataset.rules === (holder.dataset.rules = JSON.stringify(state.rules))) return;
  holder.replaceChildren();
  for (const [kind, { heading, noun, text }] of Object.entries(RULES)) {
    button(element("h3", holder, {}, heading), `Add ${noun}`, () => editRule(kind, null));
    const list = element("ul", holder, { "data-kind": kind });
    for (const rule of state.rules[kind]) {
      const item = element("li", list, {}, text(rule));
      button(item, "Edit", () => editRule(kind, rule));
      button(item, "Delete", () => send({ edit: "rule", kind, old: rule }));
    }
  }
  element("h3", holder, {}, "On the whole river");
  const list = element("ul", holder);
  for (const [kind, label] of Object.entries(RIVER_LIMITS)) {
    const fields = [{ name: "most", label, type: "number", min: 1, hint: "empty: no limit" }];
    const edit = () => openEditor(label, () => [fields], { most: state.rules[kind] }, ({ most }) => ({ edit: "rule", kind, new: most }));
    button(element("li", list, { "data-kind": kind }, `${label}: ${state.rules[kind] ?? "no limit"}`), "Edit", edit);
  }
}

function addBreakdown() {
  const fieldsOf = ({ station }) => [[
    { name: "station", label: "Station", options: asOptions(Object.keys(state.units)) },
    ...(unitsAt(station).length ? [{ name: "unit", label: "Unit", options: unitsAt(station).map((name, number) => [number + 1, name]) }] : []),
    { name: "first", label: "From", type: "date", required: "" },
    { name: "last", label: "To", type: "date", required: "", hint: "the last day" },
  ]];
  const day = dateText(Math.floor(range.first)), editOf = ({ unit, ...event }) => ({ edit: "add", event: { ...event, unit: Number(unit ?? 1) } });
  openEditor("What if a unit breaks down?", fieldsOf, { station: firstStation(), first: day, last: day }, editOf);
}

function setInflow() {
  const fields = [
    { name: "years", label: "Years of the record", hint: "such as 1983, or 1971:2000" },
    { name: "scales", label: "Inflow factor", hint: "such as 0.8, or 0.8, 1, 1.2" },
  ];
  function editOf({ years, scales }) {
    const factors = scales.split(/[;\s]+|,\s+/).filter(Boolean).map(Number);
    if (factors.some(Number.isNaN)) throw new Error("Write each factor with a decimal point, and put a space after each comma.");
    return { edit: "inflow", years, scales: factors };
  }
  openEditor("What if the inflow is different?", () => [fields], state.inflow, editOf);
}

function setUpForms() {
  setUpJobForm();
  byId("add-job").addEventListener("click", () => editJob(null));
  byId("add-breakdown").addEventListener("click", addBreakdown);
  byId("set-inflow").addEventListener("click", setInflow);
  for (const name of ["rules", "variants"]) byId(`show-${name}`).addEventListener("click", () => byId(name).showModal());
  for (const closer of document.querySelectorAll("[data-closes]")) closer.addEventListener("click", () => closer.closest("dialog").close());
  addEventListener("input", ({ target }) => (target.dataset.typed = "yes"));
}
