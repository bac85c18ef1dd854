// What is fetched after an edit has been answered: the chart below the jobs, the prices, and the costs of starts and jobs.
"use strict";
const CHART_HEIGHT = 104, FIRST_EVALUATIONS = 10;
const BARRED = Charts.area("#d55e00", 0.18), UNCHECKED = Charts.area("#767676", 0.18), PRICE = Charts.area("#e69f00", 0.45);

let panel = null, prices = null, starts = null, jobCosts = { step: null, costs: {} };
const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

// Returns null if the plan has changed before the answer came.
async function askDetail(path, body) {
  const { step, detail } = await ask(path, body);
  return step === state.step ? detail : null;
}

async function loadPanel() {
  const asked = { title: byId("chart").value, station: byId("station").value };
  if (asked.title === "Price") return drawPanel();
  byId("panel").classList.add("stale");
  const found = await askDetail("panel", asked).catch(() => null);
  if (!found || asked.title !== byId("chart").value || asked.station !== byId("station").value) return;
  panel = found;
  drawPanel();
}

function drawPanel() {
  const title = byId("chart").value, chart = title === "Price" ? prices?.chart : panel, holder = byId("panel"), station = byId("station").value;
  if (chart?.title !== title) return;
  const view = Charts.viewOf(chart, station);
  holder.classList.remove("stale");
  if (view) Charts.series(holder, view, range, CHART_HEIGHT);
  else Charts.heading(holder, title).append(station || title !== "Flow" ? `There is no such chart for ${station || "this river"}.` : "Pick a station.");
}

async function loadPrices() {
  if (!state.prices || prices?.key === state.prices) return;
  const key = state.prices, chart = await askDetail("prices", {}).catch(() => null);
  if (!chart) return;
  prices = { key, chart };
  drawBoard();
  drawPanel();
}

// Draws the price behind each row of jobs. Where a pixel holds several periods, it shows their mean.
function drawPrices(behind, legend) {
  const view = prices && Charts.viewOf(prices.chart, byId("station").value), values = view?.series[0].values;
  if (!Array.isArray(values)) return;
  const columns = new Map();
  values.forEach((value, period) => {
    if (view.edges[period + 1] <= range.first || view.edges[period] >= range.last) return;
    const x = Math.floor(Charts.xOf(range, view.edges[period])), [sum, count] = columns.get(x) ?? [0, 0];
    columns.set(x, [sum + value, count + 1]);
  });
  const means = [...columns].map(([x, [sum, count]]) => [x, sum / count]), all = means.map(([, mean]) => mean);
  const least = Math.min(...all), most = Math.max(...all), yOf = (value) => (18 - (16 * (value - least)) / (most - least || 1)).toFixed(1);
  const outline = `M${Charts.leftOf(range)} 19${means.map(([x, mean]) => `H${x}V${yOf(mean)}`).join("")}H${Charts.xOf(range, range.last)}V19Z`;
  shape("path", shape("defs", behind), { id: "price", d: outline, fill: PRICE.colour, "fill-opacity": PRICE.opacity });
  for (const { top } of drawn) shape("use", behind, { class: "price", href: "#price", y: top });
  Charts.entry(legend, `price, from ${Math.round(least)} to ${Math.round(most)} ${view.unit}`, PRICE);
}

async function loadStarts(refines = false) {
  const asked = { job: selected, first: range.first, last: range.last };
  const isWanted = () => asked.job === selected && asked.first === range.first && asked.last === range.last;
  if (!refines) {
    starts = starts?.job === selected && starts.first === range.first && starts.last === range.last ? { ...starts, step: null } : null;
    drawStarts();
  }
  if (selected === null) return;
  try {
    const found = await askDetail("starts", { ...asked, refines });
    if (!found || !isWanted()) return;
    starts = { ...asked, ...found, step: state.step, count: found.is_evaluated.filter(Boolean).length };
    drawStarts();
  } catch (error) {
    if (!isWanted()) return;
    starts = null;
    byId("costs").textContent = error.message;
  }
}

// The scale is stretched near the lowest cost, so that cheap starts can be told apart beside very dear ones.
function compressedScale(totals) {
  const least = Math.min(...totals), spread = Math.max(...totals) - least || 1, knee = spread / 100, top = Math.log1p(spread / knee);
  const yOf = (value) => CHART_HEIGHT - 10 - (Math.log1p(Math.max(value - least, 0) / knee) / top) * (CHART_HEIGHT - 18);
  const rounded = (value, gap, round) => round(value / 10 ** Math.floor(Math.log10(gap))) * 10 ** Math.floor(Math.log10(gap));
  const ticks = [rounded(least, knee / 3, Math.ceil), ...[0.04, 0.22, 1].map((share) => rounded(least + share * spread, (share * spread) / 2, Math.floor))];
  return { yOf, ticks: ticks.map((tick) => Number(tick.toPrecision(12))) };
}

function startLines(place) {
  const { texts, is_evaluated, is_barred, has_more_violations, needs_water, cheapest } = starts;
  return [
    `Start on ${dateText(starts.starts[place])}`,
    `Total cost: ${is_evaluated[place] ? texts[place] : `about ${texts[place]} (estimate)`}`,
    is_barred[place] && "This start breaks a rule.",
    needs_water && !is_evaluated[place] && "The level or outflow that the job needs is not checked yet.",
    has_more_violations[place] && "This start has more shortfall, or holds less reserve, than others.",
    place === cheapest && "This is the cheapest allowed start so far.",
  ].filter(Boolean);
}

function drawStarts() {
  const holder = byId("costs"), hadFocus = holder.contains(document.activeElement);
  if (hadFocus && starts?.step && holder.dataset.step === String(starts.step)) return; // The keys are reading this chart.
  holder.classList.toggle("stale", Boolean(starts) && starts.step === null);
  if (!starts?.starts.length) {
    const text = selected === null ? "Select a job to see it." : starts ? "The job cannot start in this view." : "Estimating …";
    return Charts.heading(holder, "Total cost for each start of a job").append(text);
  }
  const { job, totals, is_evaluated, is_barred, has_more_violations, cheapest, needs_water } = starts, days = starts.starts;
  const inGwh = starts.unit === "MWh" && Math.max(...totals) >= 1000, half = (days[1] - days[0] || 1) / 2, xOf = (day) => Charts.xOf(range, day);
  const legend = Charts.heading(holder, `Total cost by start (${[inGwh ? "GWh" : starts.unit, "compressed scale"].filter(Boolean).join(", ")})`);
  const guess = { colour: "#767676", width: 1.2, dashes: "--" }, svg = Charts.frame(holder, range, CHART_HEIGHT, "Total cost by start");
  const { yOf, ticks } = compressedScale(totals);
  holder.dataset.step = starts.step;
  element("span", legend, {}, `● evaluated: ${starts.count} of ${days.length}`);
  if (starts.count < days.length) Charts.entry(legend, "estimate", guess);
  Charts.entry(legend, "breaks a rule", BARRED);
  if (needs_water && starts.count < days.length) Charts.entry(legend, "water not checked yet", UNCHECKED);
  if (has_more_violations.some(Boolean)) element("span", legend, { class: "error" }, "● more violations");
  days.forEach((day, place) => {
    const look = is_barred[place] ? BARRED : needs_water && !is_evaluated[place] ? UNCHECKED : null;
    const attributes = look && { class: is_barred[place] ? "barred" : "", fill: look.colour, opacity: look.opacity, "shape-rendering": "crispEdges" };
    if (look) Charts.span(svg, range, day - half, day + half, 0, CHART_HEIGHT, attributes);
  });
  Charts.grid(svg, range, 0, CHART_HEIGHT);
  for (const tick of ticks) shape("text", svg, { x: Charts.leftOf(range) - 8, y: yOf(tick) + 4, "text-anchor": "end" }, Charts.numberText(tick / (inGwh ? 1000 : 1)));
  const line = `M${days.map((day, place) => `${xOf(day).toFixed(1)} ${yOf(totals[place]).toFixed(1)}`).join("L")}`;
  shape("path", svg, { d: line, fill: "none", stroke: guess.colour, "stroke-dasharray": starts.count < days.length ? "5 3" : "none" });
  days.forEach((day, place) => {
    if (is_evaluated[place]) shape("circle", svg, { class: "dot", cx: xOf(day), cy: yOf(totals[place]), r: 2, fill: has_more_violations[place] ? "#d55e00" : "#222" });
  });
  const now = rowOf(job)?.start ?? null, takeStart = (place) => move(job, { ...expected(job), start: days[place] });
  if (now !== null && now >= range.first && now <= range.last) shape("line", svg, { x1: xOf(now), x2: xOf(now), y1: 0, y2: CHART_HEIGHT, stroke: "#0072b2" });
  if (cheapest !== null) {
    shape("circle", svg, { class: "cheapest", cx: xOf(days[cheapest]), cy: yOf(totals[cheapest]), r: 6, fill: "none", stroke: "#009e73", "stroke-width": 3 });
    const text = `Cheapest allowed${starts.count < days.length ? " so far" : ""}: ${dateText(days[cheapest])}, ${starts.texts[cheapest]}`;
    element("span", legend, { id: "cheapest", style: "color: #00664a; font-weight: 600" }, `◯ ${text}`);
  }
  // The tip and the click take the start from this one function, so they cannot disagree.
  function nearest(day) {
    const place = days.reduce((best, other, number) => (Math.abs(other - day) < Math.abs(days[best] - day) ? number : best), 0);
    return Math.abs(days[place] - day) <= 2 * half ? place : null;
  }
  const read = (day) => (nearest(day) === null ? null : { lines: startLines(nearest(day)), day: days[nearest(day)] });
  const cursor = Charts.reading(svg, range, read, { stops: days });
  svg.addEventListener("keydown", ({ key }) => key === "Enter" && takeStart(days.indexOf(cursor.place())));
  svg.addEventListener("mousedown", (event) => event.preventDefault()); // The job keeps the focus, and so its keys.
  svg.addEventListener("pointerdown", (event) => {
    const place = nearest(Charts.dayAt(range, svg, event)), isFirstTap = event.pointerType === "touch" && holder.dataset.tapped !== String(place);
    holder.dataset.tapped = place; // A finger cannot hover, so its first tap only shows the tip.
    if (place !== null && !event.button && !isFirstTap) takeStart(place);
  });
  if (hadFocus) svg.focus();
}

function drawJobCosts() {
  if (isDragging || jobCosts.step !== state.step) return;
  for (const { row, lay } of drawn) {
    if (row.job in jobCosts.costs && !pendingMove(row.job)) lay(row.start, row.after, `costs ${jobCosts.costs[row.job]} · ${row.note}`);
  }
}

async function loadJobCosts(jobs) {
  const found = await askDetail("job-costs", { jobs });
  if (!found) return;
  jobCosts = { step: state.step, costs: found.costs };
  drawJobCosts();
}

// Works on the details one request at a time, while the planner is not editing.
async function workOnDetails() {
  for (;;) {
    const known = jobCosts.step === state.step ? jobCosts.costs : {};
    const jobs = drawn.map(({ row }) => row.job).filter((job) => job !== undefined && !(job in known));
    const canRefine = starts?.step === state.step && starts.count < starts.starts.length;
    if (queue.length || isDragging || document.hidden || Date.now() - shownAt < 300 || !(canRefine || jobs.length)) await pause(60);
    else if (canRefine && (starts.count < FIRST_EVALUATIONS || !jobs.length)) await loadStarts(true);
    else await loadJobCosts(jobs.slice(0, 500)).catch(() => pause(2000));
  }
}

function setUpDetails() {
  const titles = ["Water level", "Output", state.has_reserves && "Peak reserve", "Flow", state.prices && "Price"].filter(Boolean);
  byId("chart").append(...titles.map((title) => new Option(title, title, false, title === "Output")));
  byId("chart").addEventListener("change", loadPanel);
}
