// Lets the reader of a report pick a station and dates, and sort its tables.
"use strict";
document.querySelectorAll("table.sortable").forEach(Charts.sortable);
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((details) => (details.open = true)));

const source = document.getElementById("chart-data");
if (source?.type === "application/gzip") unpacked(source.textContent).then((charts) => explore(charts, document.getElementById("explorer")));
else if (source) explore(JSON.parse(source.textContent), document.getElementById("explorer"));

function unpacked(base64) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function explore(charts, section) {
  const { element, dayOf, dateText } = Charts, form = section.querySelector("form"), holder = section.querySelector(".charts");
  const { station, from, to, earlier, later } = form.elements, message = section.querySelector(".message");
  for (const name of charts.stations) element("option", station, { value: name }, name);
  const whole = [charts.first, charts.last - 1 / 1440].map((day) => dateText(Math.floor(day)));
  for (const [number, input] of [from, to].entries()) Object.assign(input, { defaultValue: whole[number], min: whole[0], max: whole[1] });

  // Dates that cannot be shown give the whole plan and a message, so that the charts always match the station's name.
  function chosenDays() {
    const isValid = from.value && to.value && from.validity.valid && to.validity.valid && from.value <= to.value;
    message.textContent = isValid ? "" : `Choose a first and a last day from ${whole[0]} to ${whole[1]}. The charts show the whole plan.`;
    return (isValid ? [from.value, to.value] : whole).map(dayOf);
  }
  function draw() {
    const [first, last] = chosenDays(), range = { first, last: last + 1, width: holder.clientWidth - 16 };
    Charts.hideTip();
    holder.replaceChildren();
    if (charts.gantt) Charts.ganttLegend(element("div", holder), charts.gantt, station.value);
    Charts.axis(element("div", holder), range);
    if (charts.gantt) Charts.gantt(element("div", holder, { class: "jobs" }), charts.gantt, range, station.value);
    for (const view of charts.panels.map((panel) => Charts.viewOf(panel, station.value))) {
      if (view) Charts.series(element("div", holder, { class: "panel" }), view, range);
    }
    Charts.axis(element("div", holder), range);
    if (!station.value && charts.panels.some((panel) => !Charts.viewOf(panel, ""))) {
      const titles = charts.panels.filter((panel) => !Charts.viewOf(panel, "")).map((panel) => panel.title.toLowerCase());
      element("p", holder, { class: "quiet" }, `Pick a station to see its ${titles.join(" and ")}.`);
    }
    document.querySelectorAll("table").forEach(filter);
  }
  // A table that hides rows says so above its first row, on the screen and on paper.
  function filter(table) {
    const rows = [...table.querySelectorAll("tr[data-station]")];
    for (const row of rows) row.hidden = charts.stations.includes(row.dataset.station) && !["", row.dataset.station].includes(station.value);
    const hidden = rows.filter((row) => row.hidden).length;
    table.deleteCaption();
    if (!hidden) return;
    const caption = table.createCaption();
    caption.textContent = `Only ${station.value} is shown. ${hidden} of ${rows.length} rows are hidden. `;
    element("button", caption, { type: "button" }, "Show all stations").addEventListener("click", () => {
      station.value = "";
      draw();
    });
  }
  // A plan by the hour opens on one week, since single hours cannot be seen in a year.
  function showWeek(firstDay) {
    const [first, last] = whole.map(dayOf), begins = Math.max(Math.min(firstDay, last - 6), first);
    [from.value, to.value] = [begins, Math.min(begins + 6, last)].map(dateText);
    draw();
  }
  earlier?.addEventListener("click", () => showWeek(chosenDays()[0] - 7));
  later?.addEventListener("click", () => showWeek(chosenDays()[0] + 7));
  section.addEventListener("change", draw);
  section.addEventListener("reset", () => setTimeout(draw));
  // After Back, a browser may put its own memory of the fields into them, without a change event.
  addEventListener("pageshow", () => setTimeout(draw));
  let width = 0;
  addEventListener("resize", () => width === (width = holder.clientWidth) || draw());
  section.hidden = false;
  if (charts.week) showWeek(charts.week[0]);
  else draw();
}
