// Lets the reader of a report pick a station and dates, and sort its tables.
"use strict";
document.querySelectorAll("table").forEach(Charts.sortable);
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((own) => (own.open = true)));

const source = document.getElementById("chart-data");
if (source) explore(JSON.parse(source.textContent), document.getElementById("explorer"));

function explore(charts, section) {
  const { station, from, to } = section.querySelector("form").elements, holder = section.querySelector(".charts");
  for (const name of charts.stations) Charts.element("option", station, { value: name }, name);
  const whole = [charts.first, charts.last - 1 / 1440].map((day) => Charts.dateText(Math.floor(day)));
  for (const [number, input] of [from, to].entries()) Object.assign(input, { defaultValue: whole[number], min: whole[0], max: whole[1] });

  function draw() {
    const range = { first: Charts.dayOf(from.value), last: Charts.dayOf(to.value) + 1, width: Math.max(holder.clientWidth - 16, 520) };
    if (!(range.last > range.first && from.validity.valid && to.validity.valid)) return;
    holder.replaceChildren();
    Charts.axis(Charts.element("div", holder), range);
    if (charts.gantt) Charts.gantt(Charts.element("div", holder, { class: "jobs" }), charts.gantt, range, station.value);
    for (const view of charts.panels.map((panel) => Charts.viewOf(panel, station.value))) {
      if (view) Charts.series(Charts.element("div", holder, { class: "panel" }), view, range);
    }
    Charts.axis(Charts.element("div", holder), range);
    for (const row of document.querySelectorAll("tr[data-station]")) {
      row.hidden = charts.stations.includes(row.dataset.station) && !["", row.dataset.station].includes(station.value);
    }
  }
  section.addEventListener("change", draw);
  section.addEventListener("reset", () => setTimeout(draw));
  addEventListener("resize", draw);
  section.hidden = false;
  draw();
}
