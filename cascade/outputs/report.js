// Lets the reader of a report pick a station and dates, and sort its tables.
"use strict";
document.querySelectorAll("table").forEach(Charts.sortable);
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((own) => (own.open = true)));

const source = document.getElementById("chart-data");
if (source?.type === "application/gzip") unpacked(source.textContent).then((charts) => explore(charts, document.getElementById("explorer")));
else if (source) explore(JSON.parse(source.textContent), document.getElementById("explorer"));

function unpacked(base64) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function explore(charts, section) {
  const { station, from, to, earlier, later } = section.querySelector("form").elements, holder = section.querySelector(".charts");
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
  // A plan by the hour opens on one week, since single hours cannot be seen in a year.
  function showWeek(firstDay) {
    const [first, last] = whole.map(Charts.dayOf), begins = Math.max(Math.min(firstDay, last - 6), first);
    [from.value, to.value] = [begins, Math.min(begins + 6, last)].map(Charts.dateText);
    draw();
  }
  earlier?.addEventListener("click", () => showWeek(Charts.dayOf(from.value || whole[0]) - 7));
  later?.addEventListener("click", () => showWeek(Charts.dayOf(from.value || whole[0]) + 7));
  section.addEventListener("change", draw);
  section.addEventListener("reset", () => setTimeout(draw));
  addEventListener("resize", draw);
  section.hidden = false;
  if (charts.week) showWeek(charts.week[0]);
  else draw();
}
