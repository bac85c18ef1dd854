// Draws the charts of the report and of the desk, as as_json.py specifies them. Every figure comes from Python.
// Times are days since 1970, and a range is { first, last, width }. All text is set as text, never as markup.
"use strict";
const Charts = (() => {
  const DAY_MS = 864e5, RIGHT = 18, ROW = 20, MOST_IN_TIP = 16;
  const DASHES = { "-": "none", "--": "5 3", ":": "1.5 2.5", "-.": "6 2.5 1.5 2.5" };
  const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
  const probe = document.createElement("div");
  probe.innerHTML = "<svg></svg>";
  const SVG = probe.firstChild.namespaceURI;

  function fill(node, parent, attributes, text) {
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    if (text !== undefined) node.textContent = text;
    parent?.append(node);
    return node;
  }
  const element = (tag, parent, attributes = {}, text) => fill(document.createElement(tag), parent, attributes, text);
  const shape = (tag, parent, attributes = {}, text) => fill(document.createElementNS(SVG, tag), parent, attributes, text);

  const dayOf = (text) => Date.parse(text) / DAY_MS;
  function dateText(day) {
    const text = new Date(Math.round(day * 1440) * 6e4).toISOString();
    return text.slice(11, 16) === "00:00" ? text.slice(0, 10) : `${text.slice(0, 10)} ${text.slice(11, 16)}`;
  }
  function numberText(value) {
    const size = Math.abs(value);
    return value.toLocaleString("en", { maximumFractionDigits: size >= 1e4 ? 0 : size >= 1 ? 2 : 4 });
  }

  const leftOf = (range) => (range.width < 600 ? 92 : 176);
  const pixelsPerDay = (range) => (range.width - leftOf(range) - RIGHT) / (range.last - range.first);
  const xOf = (range, day) => leftOf(range) + (Math.min(Math.max(day, range.first), range.last) - range.first) * pixelsPerDay(range);
  function dayAt(range, svg, event) {
    const box = svg.getBoundingClientRect();
    return range.first + ((event.clientX - box.left) * (range.width / box.width) - leftOf(range)) / pixelsPerDay(range);
  }

  function ticks(range) {
    const leastDays = 62 / pixelsPerDay(range), found = [];
    const days = [1 / 24, 0.125, 0.25, 0.5, 1, 2, 7, 14].find((step) => step >= leastDays);
    if (days) {
      for (let count = Math.ceil(range.first / days); count * days <= range.last + 1e-6; count++) {
        const day = Math.round(count * days * 24) / 24, date = new Date(day * DAY_MS);
        found.push([day, day % 1 ? dateText(day).slice(11) : `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`]);
      }
      return found;
    }
    const months = [1, 2, 3, 6, 12, 24, 60, 120, 240].find((step) => 30.4 * step >= 0.7 * leastDays) ?? 600;
    const begin = new Date(range.first * DAY_MS), first = 12 * begin.getUTCFullYear() + begin.getUTCMonth();
    for (let month = Math.ceil(first / months) * months; ; month += months) {
      const year = Math.floor(month / 12), day = Date.UTC(year, month % 12) / DAY_MS;
      if (day > range.last) return found;
      if (day >= range.first) found.push([day, month % 12 ? MONTHS[month % 12] : String(year)]);
    }
  }

  function frame(container, range, height, label) {
    const svg = shape("svg", container, { class: "chart", viewBox: `0 0 ${range.width} ${height}`, "aria-label": label });
    svg.style.width = `${range.width}px`;
    return svg;
  }
  function grid(svg, range, top, bottom) {
    for (const [day] of ticks(range)) shape("line", svg, { class: "grid", x1: xOf(range, day), x2: xOf(range, day), y1: top, y2: bottom });
  }
  // The first date stands in the margin, because the ticks alone do not always tell the year.
  function axis(container, range) {
    container.replaceChildren();
    const svg = frame(container, range, 18, "dates");
    shape("text", svg, { class: "quiet", x: 2, y: 13 }, `${range.width < 600 ? "" : "from "}${dateText(Math.floor(range.first))}`);
    for (const [day, text] of ticks(range)) shape("text", svg, { x: xOf(range, day), y: 13, "text-anchor": "middle" }, text);
  }

  let tip;
  function hideTip() {
    if (tip) tip.hidden = true;
    for (const cursor of document.querySelectorAll(".cursor")) cursor.remove();
  }
  function showTip(lines, x, y) {
    tip ??= element("div", document.body, { class: "tip", role: "status" });
    tip.hidden = !lines.length;
    tip.textContent = lines.join("\n");
    tip.style.left = "0";
    tip.style.left = `${Math.max(x + 14 + tip.offsetWidth < innerWidth ? x + 14 : x - 14 - tip.offsetWidth, 2)}px`;
    tip.style.top = `${Math.max(Math.min(y + 14, innerHeight - tip.offsetHeight - 4), 2)}px`;
  }
  addEventListener("pointerdown", (event) => event.target.closest?.("svg.chart") || hideTip());

  // Shows a chart's values under the mouse, under a finger, and at a cursor that the arrow keys move.
  // `read(day, row)` returns { lines, day }. `stops` are the days on which the cursor can stand.
  function reading(svg, range, read, { stops = [], rows = 0 } = {}) {
    function show(day, row, x, y) {
      hideTip();
      const found = day >= range.first && day <= range.last ? read(day, row) : null;
      if (!found?.lines.length) return;
      const at = xOf(range, found.day ?? day), box = svg.getBoundingClientRect();
      const [y1, y2] = rows ? [row * ROW, (row + 1) * ROW] : [0, svg.viewBox.baseVal.height];
      const cursor = shape("line", svg, { class: "cursor", x1: at, x2: at, y1, y2 });
      if (x === undefined) cursor.scrollIntoView({ block: "nearest" });
      showTip(found.lines, x ?? box.left + (at * box.width) / range.width, y ?? svg.getBoundingClientRect().top + y1 + 10);
    }
    function point(event) {
      if (event.buttons && event.pointerType === "mouse") return hideTip();
      const box = svg.getBoundingClientRect(), row = Math.floor(((event.clientY - box.top) * range.width) / box.width / ROW);
      show(dayAt(range, svg, event), row, event.clientX, event.clientY);
    }
    svg.addEventListener("pointermove", point);
    svg.addEventListener("pointerdown", point);
    svg.addEventListener("pointerleave", (event) => event.pointerType === "touch" || hideTip());
    if (!stops.length) return { place: () => null };
    let [place, row] = [0, 0];
    const within = (number, count) => Math.max(Math.min(number, count - 1), 0);
    fill(svg, null, { tabindex: 0, role: "application", "aria-description": "The arrow keys read the values." });
    svg.addEventListener("focus", () => svg.matches(":focus-visible") && show(stops[place], row));
    svg.addEventListener("blur", hideTip);
    svg.addEventListener("keydown", (event) => {
      const leap = Math.ceil(stops.length / 12), down = rows && { ArrowUp: -1, ArrowDown: 1 }[event.key];
      const across = { ArrowLeft: -1, ArrowRight: 1, PageUp: -leap, PageDown: leap, Home: -Infinity, End: Infinity }[event.key];
      if (event.key === "Escape") hideTip();
      if (!across && !down) return;
      event.preventDefault();
      [place, row] = [within(place + (across || 0), stops.length), within(row + (down || 0), rows)];
      show(stops[place], row);
    });
    return { place: () => stops[place] };
  }

  function roundSteps(least, most) {
    const rough = (most - least) / 2.5, power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.8 * rough);
    const first = Math.ceil(least / step - 1e-9);
    return Array.from({ length: Math.floor(most / step + 1e-9) - first + 1 }, (_, number) => (first + number) * step + 0);
  }
  function shortened(text, pixels) {
    const letters = [...text], width = (some) => some.reduce((sum, letter) => sum + (letter < "\u2e80" ? 6.4 : 12), 0);
    if (width(letters) <= pixels) return text;
    while (width(letters) > pixels - 10) letters.splice(letters.length >> 1, 1);
    letters.splice(letters.length >> 1, 0, "…");
    return letters.join("");
  }

  let patterns = 0;
  function paint(svg, { colour, is_hatched, opacity }) {
    if (!is_hatched) return { fill: colour, "fill-opacity": opacity };
    const id = `stripes-${++patterns}`, tile = { id, width: 5, height: 5, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" };
    shape("line", shape("pattern", svg, tile), { x1: 1, x2: 1, y1: 0, y2: 5, stroke: colour, "stroke-width": 1.6 });
    return { fill: `url(#${id})` };
  }
  const stroke = ({ colour, width, dashes }) => ({ stroke: colour, "stroke-width": width, "stroke-dasharray": DASHES[dashes], fill: "none" });
  const cross = (x, y) => `M${x - 3} ${y - 3}l6 6m0 -6l-6 6`;

  // Adds an entry to a legend: a sample of the look, and its name.
  function entry(legend, name, look) {
    const item = element("span", legend, { class: "entry" }), svg = shape("svg", item, { width: 20, height: 11, "aria-hidden": true });
    if (look.form === "area") shape("rect", svg, { x: 0.5, y: 0.5, width: 19, height: 10, stroke: "#0004", ...paint(svg, look) });
    else shape("path", svg, { d: look.form === "marks" ? cross(10, 5.5) : "M0 5.5H20", ...stroke(look) });
    item.append(name);
    return item;
  }
  const area = (colour, opacity = 1) => ({ form: "area", colour, opacity });

  function heading(container, text) {
    container.replaceChildren();
    const legend = element("div", container, { class: "legend" });
    element("strong", legend, {}, text);
    return legend;
  }

  // Returns each series with functions for its value, and for the lower and the upper edge of what is drawn.
  function stacked(all) {
    const tops = new Map(), reader = (values) => (Array.isArray(values) ? (place) => values[place] : () => values);
    return all.map((one) => {
      const value = reader(one.values), base = tops.get(one.on) ?? (() => 0), sign = one.is_below ? -1 : 1;
      const high = (place) => (value(place) === null ? null : base(place) + sign * value(place));
      tops.set(one.name, high);
      return { ...one, value, high, isRange: "low" in one, low: "low" in one ? reader(one.low) : base };
    });
  }

  function pathOf(one, xs, first, after, yOf) {
    const runs = [[]];
    for (let place = first; place < after - one.is_stepped; place++) {
      if (one.high(place) === null) runs.push([]);
      else for (const edge of one.is_stepped ? [place, place + 1] : [place]) runs.at(-1).push([xs(edge), place]);
    }
    const through = (points, edge) => points.map(([x, place]) => `${x.toFixed(1)} ${yOf(edge(place)).toFixed(1)}`).join("L");
    if (one.look.form === "marks") return runs.flat().map(([x, place]) => cross(x, yOf(one.high(place)))).join("");
    const outline = (run) => `M${through(run, one.high)}${one.look.form === "area" ? `L${through(run.toReversed(), one.low)}Z` : ""}`;
    return runs.filter((run) => run.length).map(outline).join("");
  }

  // Draws one view of a chart, as `viewOf` returns it.
  function series(container, view, range, height = 150) {
    const { title, step, place, edges, unit, from_zero } = view, all = stacked(view.series);
    const legend = heading(container, `${title}${place ? `, ${place}` : ""} (${[unit, step].filter(Boolean).join(", ")})`);
    for (const { name, look } of all.slice(0, MOST_IN_TIP)) entry(legend, name, look);
    if (all.length > MOST_IN_TIP) element("span", legend, {}, `and ${all.length - MOST_IN_TIP} more: pick a station to see it`);
    const svg = frame(container, range, height, title), left = leftOf(range);
    const first = Math.max(edges.findLastIndex((edge) => edge <= range.first), 0);
    const after = edges.findIndex((edge) => edge >= range.last) + 1 || edges.length;
    let least = from_zero ? 0 : Infinity, most = -Infinity;
    for (const one of all) {
      for (let at = first; at < after - one.is_stepped; at++) {
        if (one.high(at) === null) continue;
        const ends = one.look.form === "area" ? [one.low(at), one.high(at)] : [one.high(at)];
        [least, most] = [Math.min(least, ...ends), Math.max(most, ...ends)];
      }
    }
    if (!(most > least)) [least, most] = most > -Infinity ? [from_zero ? least : least - 1, least + 1] : [0, 1];
    const yOf = (value) => height - 7 - ((value - least) / (most - least)) * (height - 14);
    const clip = shape("svg", svg, { x: left, width: range.width - left - RIGHT, height }), perDay = pixelsPerDay(range);
    for (const one of all) {
      const look = one.look.form === "area" ? paint(svg, one.look) : stroke(one.look);
      shape("path", clip, { class: "line", d: pathOf(one, (edge) => (edges[edge] - range.first) * perDay, first, after, yOf), ...look });
    }
    grid(svg, range, 0, height);
    for (const value of roundSteps(least, most)) {
      shape("line", svg, { class: "grid", x1: left, x2: range.width - RIGHT, y1: yOf(value), y2: yOf(value) });
      shape("text", svg, { x: left - 5, y: yOf(value) + 4, "text-anchor": "end" }, numberText(value));
    }
    const isStepped = all[0].is_stepped, middles = edges.slice(first, after - 1).map((edge, number) => (edge + edges[first + number + 1]) / 2);
    const stops = (isStepped ? middles.map((day) => Math.min(Math.max(day, range.first), range.last - 1e-4)) : edges.slice(first, after));
    reading(svg, range, (day) => valuesAt(day, edges, all, unit), { stops: stops.filter((day) => day >= range.first && day <= range.last) });
    return { svg, yOf };
  }

  function valuesAt(day, edges, all, unit) {
    const period = Math.min(edges.findLastIndex((edge) => edge <= day), edges.length - 2), isStepped = all[0].is_stepped;
    if (period < 0 || day > edges.at(-1)) return null;
    const at = isStepped || day - edges[period] < edges[period + 1] - day ? period : period + 1;
    const when = isStepped && edges[at + 1] - edges[at] > 1.1 ? `${dateText(edges[at])} to ${dateText(edges[at + 1] - 1)}` : dateText(edges[at]);
    const known = all.filter((one) => one.value(at) !== null);
    const texts = known.map((one) => `${one.name}: ${one.isRange ? `${numberText(one.low(at))} to ` : ""}${numberText(one.value(at))} ${unit}`);
    const more = known.length > MOST_IN_TIP ? ["Pick a station to see the others."] : [];
    return { lines: [when, ...texts.slice(0, MOST_IN_TIP), ...more], day: isStepped ? day : edges[at] };
  }

  // Returns a chart's view of a station, or of all stations if `station` is empty. Returns null if there is none.
  function viewOf(chart, station) {
    const name = chart.is_shared ? "" : station || chart.only_station || "";
    const view = name ? Object.hasOwn(chart.by_station, name) && chart.by_station[name] : chart.of_all;
    return view ? { ...chart, ...view, place: name || (chart.is_shared ? "" : "all stations") } : null;
  }

  function span(parent, range, start, after, top, height, attributes) {
    const x = xOf(range, start);
    return shape("rect", parent, { x, y: top, width: xOf(range, after) - x, height, ...attributes });
  }

  const windowLook = (units, most) => (units ? area("#0072b2", 0.12 + (0.4 * units) / most) : area("#ececec"));
  const spareText = (units) => (units ? `${units} ${units > 1 ? "units" : "unit"} can be spared` : "no unit can be spared");

  function ganttLegend(container, { title, rows, shades, most_spare, colours, marks }, station = "") {
    const legend = heading(container, `${title}, ${station || "all stations"}`);
    for (const [name, colour] of colours) entry(legend, name, area(colour));
    if (rows.some((row) => row.is_partial)) element("span", legend, { class: "entry" }, "thin bar: only derated");
    for (const units of Object.keys(shades).length ? new Set([0, Math.min(1, most_spare), most_spare]) : []) {
      entry(legend, spareText(units), windowLook(units, most_spare));
    }
    for (const { text, look } of Object.values(marks)) entry(legend, text, look);
    return legend;
  }

  // Returns each row that is shown, with its group of shapes and a function that lays its bar on other dates.
  function gantt(container, { rows, shades, most_spare, colours, marks }, range, station = "", { hasCursor = true } = {}) {
    const shown = rows.filter((row) => !station || row.station === station), left = leftOf(range);
    container.replaceChildren();
    const svg = frame(container, range, Math.max(shown.length * ROW, 1), "jobs and windows"), colourOf = new Map(colours);
    const paints = new Map(Object.entries(marks).map(([kind, { look }]) => [kind, paint(svg, look)]));
    const shadesOf = (row) => (Object.hasOwn(shades, row.station) ? shades[row.station] : []);
    shown.forEach((row, first) => {
      if (first && shown[first - 1].station === row.station) return;
      const height = ROW * shown.filter((other) => other.station === row.station).length - 2;
      for (const [start, after, kind] of shadesOf(row)) {
        const look = paints.get(kind) ?? paint(svg, windowLook(kind, most_spare));
        if (after > range.first && start < range.last) span(svg, range, start, after, first * ROW + 1, height, look);
      }
    });
    grid(svg, range, 0, shown.length * ROW);
    const behind = shape("g", svg);
    const drawn = shown.map((row, number) => {
      const group = shape("g", svg, { class: "row" }), y = number * ROW + 14, height = row.is_partial ? 7 : 13;
      shape("rect", group, { class: "lane", x: 0, y: number * ROW, width: range.width, height: ROW });
      shape("text", group, { class: "label", x: left - 5, y, "text-anchor": "end" }, shortened(row.label, left - 8));
      const bar = shape("rect", group, { class: "bar", y: y - 4 - height / 2, height, fill: colourOf.get(row.series) ?? "#f0e442" });
      const note = shape("text", group, { class: "note", y });
      function lay(start, after, text = row.note) {
        const isSeen = start !== null && after > range.first && start < range.last;
        const from = isSeen ? xOf(range, start) : left, to = isSeen ? Math.max(xOf(range, after), from + 3) : left;
        const goesRight = range.width - to > Math.min(from - left, 7 * text.length);
        fill(bar, null, { x: from, width: to - from });
        const room = Math.max(goesRight ? range.width - to : from - left, 120);
        const isOnBar = Math.max(range.width - to, from - left) < 100;
        const place = isOnBar ? { x: from + 5, "text-anchor": "start" } : { x: goesRight ? to + 11 : from - 5, "text-anchor": goesRight ? "start" : "end" };
        fill(note, null, place, isSeen || start === null ? shortened(text, room) : "");
        return { from, to };
      }
      return { row, group, bar, lay, top: number * ROW, ...lay(row.start, row.after) };
    });
    function read(day, number) {
      if (!shown[number]) return null;
      const here = shadesOf(shown[number]).filter(([start, after]) => start <= day && day < after);
      const texts = here.map(([, , kind]) => marks[kind]?.text ?? spareText(kind));
      return { lines: [shown[number].title, `${dateText(Math.floor(day))}${texts.length ? ": " : ""}${texts.join("; ")}`] };
    }
    const days = hasCursor && shown.length ? Math.ceil(range.last - range.first) : 0;
    reading(svg, range, read, { stops: Array.from({ length: days }, (_, day) => Math.min(range.first + day + 0.5, range.last)), rows: shown.length });
    return { svg, drawn, behind };
  }

  function sortable(table) {
    const [head, ...rows] = table.rows, body = table.tBodies[0];
    [...head.cells].forEach((cell, column) => {
      const button = element("button", null, { class: "sort", type: "button" }, cell.textContent);
      const isNumber = cell.classList.contains("number"), textOf = (row) => row.cells[column].textContent;
      const valueOf = (row) => parseFloat(textOf(row).replaceAll(",", ""));
      cell.dataset.heading = cell.textContent;
      cell.replaceChildren(button);
      button.addEventListener("click", () => {
        const sign = cell.getAttribute("aria-sort") === "ascending" ? -1 : 1;
        for (const other of head.cells) other.removeAttribute("aria-sort");
        cell.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
        const order = (one, other) => (isNumber ? valueOf(one) - valueOf(other) : textOf(one).localeCompare(textOf(other), "en", { numeric: true }));
        body.append(...rows.sort((one, other) => !textOf(one) - !textOf(other) || sign * order(one, other) || 0));
      });
    });
  }

  return {
    element, shape, span, dayOf, dayAt, dateText, numberText, leftOf, xOf, frame, grid, heading, entry, area, reading, hideTip,
    axis, series, viewOf, gantt, ganttLegend, sortable,
  };
})();
