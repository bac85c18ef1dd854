// The Gantt chart of the desk: zooming, selecting, and moving jobs with the mouse, a finger or the keys.
// A job is drawn dashed until the server has kept its move.
"use strict";
const { element, shape, dateText, dayOf } = Charts;
const byId = (id) => document.getElementById(id);
const SPANS = { "3 months": 92, "1 month": 31, "1 week": 7, "1 day": 1 }, MOST_DAYS_BY_THE_HOUR = 15, NARROW_BAR = 30;

let range, drawn = [], isDragging = false;
let selected = null; // a job's number

const rowOf = (job) => state.charts.gantt.rows.find((row) => row.job === job);
const stepOf = (job) => (rowOf(job).has_hours && range.last - range.first <= MOST_DAYS_BY_THE_HOUR ? 1 / 24 : 1);
const pendingMove = (job) => queue.findLast(({ edit }) => edit.edit === "move" && edit.job === job)?.edit;

// Returns where the job will be when all edits have been answered. `days` and `hours` are set if its length was changed.
function expected(job) {
  const row = rowOf(job), move = pendingMove(job), length = row.start === null ? 1 : row.after - row.start;
  if (!move) return { start: row.start, length, days: row.given_days, hours: row.given_hours };
  const start = move.start && dayOf(`${move.start}T${move.start_time ?? dateText(row.start ?? 0).slice(11).padEnd(5, "00:00")}Z`);
  return { start, length: move.days ?? (move.hours ? move.hours / 24 : length), days: move.days, hours: move.hours };
}

function move(job, { start, days, hours }) {
  const row = rowOf(job), text = start === null ? "" : dateText(start);
  if (row.is_locked) return say("That job is locked. Unlock it to move it.", true);
  const time = text && row.has_hours ? text.slice(11) || "00:00" : null;
  send({ edit: "move", job, start: text.slice(0, 10) || null, start_time: time, days, hours });
}

function shifted(job, byDays, stretches) {
  const now = expected(job), { bounds: [first, last], may_run_on, has_hours } = rowOf(job), step = stepOf(job);
  const whole = (days) => Math.floor(days / step + 1e-3) * step, room = may_run_on ? Infinity : whole(last - now.start - now.length);
  if (stretches) {
    const length = now.length + Math.max(Math.min(byDays, room), -whole(now.length - Math.max(first - now.start, 0) - 1 / 96));
    const lengths = has_hours ? { days: null, hours: Math.round(length * 96) / 4 } : { days: Math.round(length), hours: null };
    return length === now.length ? now : { ...now, length, ...lengths };
  }
  if (now.start < first) return now; // It is under way.
  return { ...now, start: now.start + Math.max(Math.min(byDays, room, whole(last - now.start - 1 / 96)), -whole(now.start - first)) };
}

function drawPending() {
  for (const { row, group, lay } of drawn.filter(({ row }) => pendingMove(row.job))) {
    const { start, length } = expected(row.job);
    group.classList.add("pending");
    lay(start, start + length, start === null ? "" : dateText(start));
  }
}

function select(job) {
  if (job === selected) return;
  selected = job;
  for (const { row, group } of drawn) group.classList.toggle("selected", row.job === job);
  drawJobForm(true);
  if (!follow(job)) loadStarts();
}

// Brings a job into a zoomed view. Returns whether the view has moved.
function follow(job) {
  const { start, length } = job === null ? { start: null } : expected(job), span = range.last - range.first;
  if (start === null || (start + length > range.first && start < range.last) || !Object.hasOwn(SPANS, byId("zoom").value)) return false;
  showSpan(start + Math.min(length, span) / 2 - span / 2, span);
  return true;
}

function drag(event, { row, lay, group }, svg, stretches) {
  if (event.button || row.is_locked) return;
  const from = Charts.dayAt(range, svg, event), before = expected(row.job), ending = new AbortController(), step = stepOf(row.job);
  let now = before;
  const on = (name, act) => addEventListener(name, act, { signal: ending.signal });
  function end(isKept) {
    ending.abort();
    isDragging = false;
    if (isKept && (now.start !== before.start || now.length !== before.length)) move(row.job, now);
    else drawBoard();
  }
  isDragging = true;
  on("pointermove", (moved) => {
    now = shifted(row.job, Math.round((Charts.dayAt(range, svg, moved) - from) / step) * step, stretches);
    group.classList.add("pending");
    const length = row.has_hours ? `${Math.round(now.length * 96) / 4} h` : `${Math.round(now.length)} d`;
    lay(now.start, now.start + now.length, `${dateText(now.start)}, ${length}`);
  });
  on("pointerup", () => end(true));
  on("pointercancel", () => end(false));
  on("keydown", (key) => key.key === "Escape" && end(false));
}

function press(event, job) {
  const step = stepOf(job), leap = step < 1 ? 1 : 7;
  const days = { ArrowLeft: -step, ArrowRight: step, PageUp: -leap, PageDown: leap }[event.key];
  const lines = { ArrowUp: -1, ArrowDown: 1 }[event.key], jobs = drawn.filter(({ row }) => row.job !== undefined);
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (days && expected(job).start !== null) {
    move(job, shifted(job, days, event.shiftKey));
    follow(job);
  } else if (lines) {
    jobs[jobs.findIndex(({ row }) => row.job === job) + lines]?.group.focus();
  } else if (event.key.toLowerCase() === "l") {
    send({ edit: "lock", job, is_locked: !rowOf(job).is_locked });
  } else return;
  event.preventDefault();
}

// A narrow bar gets a wider grip, and its handle lies beside it, so that dragging the bar never changes its length.
function makeMovable(line, svg) {
  const { row, group, top, from, to } = line, when = row.start === null ? "" : `from ${dateText(row.start)}, `;
  const attributes = { tabindex: 0, role: "button", "data-job": row.job, "aria-label": `${row.title}, ${when}${row.note}` };
  for (const [name, value] of Object.entries(attributes)) group.setAttribute(name, value);
  for (const [name, isOn] of Object.entries({ job: true, locked: row.is_locked, breaks: row.breaks_a_rule, selected: row.job === selected })) {
    group.classList.toggle(name, isOn);
  }
  group.addEventListener("focus", () => select(row.job));
  group.addEventListener("pointerdown", () => group.focus({ preventScroll: true }));
  group.addEventListener("keydown", (event) => press(event, row.job));
  if (to === from) return;
  const margin = to - from < NARROW_BAR ? 3 : -4;
  const grip = shape("rect", group, { class: "grip", x: from - 5, y: top, width: to - from + 5 + Math.max(margin, 0), height: 20 });
  grip.addEventListener("pointerdown", (event) => drag(event, line, svg, false));
  if (row.is_locked || row.after > range.last) return;
  const handle = shape("rect", group, { class: "handle", x: to + margin, y: top, width: 10, height: 20 });
  handle.addEventListener("pointerdown", (event) => drag(event, line, svg, true));
}

function drawBoard() {
  if (isDragging) return;
  const { gantt, years } = state.charts, holder = byId("gantt"), station = byId("station").value;
  const hadFocus = holder.contains(document.activeElement), scrolled = holder.scrollTop;
  const isInView = ({ year, start, after }) => {
    const [first, last] = year === undefined ? [start, after] : years[year];
    return (first < range.last && last > range.first) || (start !== null && start < range.last && after > range.first);
  };
  const legend = Charts.ganttLegend(byId("key"), gantt, station);
  if (gantt.rows.some((row) => row.breaks_a_rule)) element("span", legend, { class: "error" }, "red frame: breaks a rule");
  if (gantt.rows.some((row) => row.is_locked)) element("span", legend, {}, "thick frame: locked");
  range.width = holder.clientWidth;
  Charts.axis(byId("axis"), range);
  const chart = Charts.gantt(holder, { ...gantt, rows: gantt.rows.filter(isInView) }, range, station, { hasCursor: false });
  drawn = chart.drawn;
  drawPrices(chart.behind, legend);
  for (const line of drawn.filter(({ row }) => row.job !== undefined)) makeMovable(line, chart.svg);
  if (hadFocus) drawn.find(({ row }) => row.job === selected)?.group.focus({ preventScroll: true });
  holder.scrollTop = scrolled;
  drawJobCosts();
  drawPending();
}

function showSpan(first, days) {
  const { first: begins, last: ends } = state.charts, start = Math.max(Math.min(Math.round(first), ends - days), begins);
  range = { first: start, last: Math.min(start + days, ends), width: range?.width };
  byId("earlier").disabled = range.first <= begins;
  byId("later").disabled = range.last >= ends;
  drawBoard();
  drawPanel();
  loadStarts();
}

// A shorter span opens around the selected job, or else in the middle of the present view.
function zoom() {
  const choice = byId("zoom").value, { first, last, years } = state.charts;
  if (!Object.hasOwn(SPANS, choice)) {
    const [begins, ends] = years[choice] ?? [first, last];
    return showSpan(begins, ends - begins);
  }
  const start = selected === null ? null : expected(selected).start, days = SPANS[choice];
  showSpan(start === null ? (range.first + range.last - days) / 2 : Math.floor(start) - Math.floor(days / 3), days);
}

function page(direction) {
  const choice = byId("zoom"), days = range.last - range.first;
  if (Object.hasOwn(SPANS, choice.value)) return showSpan(range.first + direction * days, days);
  choice.value = Number(choice.value) + direction;
  zoom();
}

function setUpBoard() {
  const { stations, years, first, last } = state.charts, choice = byId("zoom");
  for (const name of stations) byId("station").append(new Option(name, name));
  choice.append(new Option(years.length > 1 ? "All plan years" : "Whole horizon", "all"));
  if (years.length > 1) years.forEach(([begins], year) => choice.append(new Option(`Year from ${dateText(begins)}`, year, false, !year)));
  for (const [name, days] of Object.entries(SPANS)) if (days < last - first) choice.append(new Option(name, name));
  choice.addEventListener("change", zoom);
  byId("earlier").addEventListener("click", () => page(-1));
  byId("later").addEventListener("click", () => page(1));
  byId("station").addEventListener("change", () => (drawBoard(), loadPanel()));
  addEventListener("resize", () => (drawBoard(), drawPanel(), drawStarts()));
  zoom();
}
