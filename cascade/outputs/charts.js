// The charts of the report and of the desk. They only draw: every figure comes from Python.
// Times are days since 1970, and a range is { first, last, width }. All text is set as text, never as markup.
"use strict";
const Charts = (() => {
  const DAY_MS = 864e5, LEFT = 176, RIGHT = 18, ROW = 20;
  const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#222222"];
  const BARS = { "rank A": "#222222", "rank B": "#e69f00", "forced outage": "#d55e00", "derated by force": "#cc79a7" };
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

  const pixelsPerDay = (range) => (range.width - LEFT - RIGHT) / (range.last - range.first);
  const xOf = (range, day) => LEFT + (Math.min(Math.max(day, range.first), range.last) - range.first) * pixelsPerDay(range);
  function dayAt(range, svg, event) {
    const box = svg.getBoundingClientRect();
    return range.first + ((event.clientX - box.left) * (range.width / box.width) - LEFT) / pixelsPerDay(range);
  }

  function ticks(range) {
    const leastDays = 62 / pixelsPerDay(range), found = [];
    const days = [0.125, 0.25, 0.5, 1, 2, 7, 14].find((step) => step >= leastDays);
    if (days) {
      for (let day = Math.ceil(range.first / days) * days; day <= range.last; day += days) {
        const date = new Date(day * DAY_MS);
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
    container.replaceChildren();
    const svg = shape("svg", container, { class: "chart", viewBox: `0 0 ${range.width} ${height}`, "aria-label": label });
    svg.style.width = `${range.width}px`;
    return svg;
  }
  function grid(svg, range, top, bottom) {
    for (const [day] of ticks(range)) shape("line", svg, { class: "grid", x1: xOf(range, day), x2: xOf(range, day), y1: top, y2: bottom });
  }
  function axis(container, range) {
    const svg = frame(container, range, 18, "dates");
    for (const [day, text] of ticks(range)) shape("text", svg, { x: xOf(range, day), y: 13, "text-anchor": "middle" }, text);
  }

  let tip;
  function pointing(svg, range, linesAt) {
    tip ??= element("div", document.body, { class: "tip", role: "status", hidden: "" });
    svg.addEventListener("pointerleave", () => (tip.hidden = true));
    svg.addEventListener("pointermove", (event) => {
      const day = dayAt(range, svg, event);
      const lines = day >= range.first && day < range.last ? linesAt(day, event) : [];
      tip.hidden = !lines.length;
      tip.textContent = lines.join("\n");
      const fitsRight = event.clientX + 14 + tip.offsetWidth < innerWidth;
      tip.style.left = `${fitsRight ? event.clientX + 14 : event.clientX - 14 - tip.offsetWidth}px`;
      tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)}px`;
    });
  }

  function roundSteps(least, most) {
    const rough = (most - least) / 2.5, power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.8 * rough);
    const first = Math.ceil(least / step - 1e-9);
    return Array.from({ length: Math.floor(most / step + 1e-9) - first + 1 }, (_, number) => (first + number) * step + 0);
  }
  function shortened(text, pixels) {
    const letters = [...text], width = (some) => some.reduce((sum, own) => sum + (own < "\u2e80" ? 6.4 : 12), 0);
    if (width(letters) <= pixels) return text;
    while (width(letters) > pixels - 10) letters.splice(letters.length >> 1, 1);
    letters.splice(letters.length >> 1, 0, "…");
    return letters.join("");
  }

  // A line has a value for each edge, or one for each period between two edges. A gap is null.
  function series(container, { title, edges, unit, lines, from_zero }, range, height = 150) {
    const svg = frame(container, range, height, title);
    const first = Math.max(edges.findLastIndex((edge) => edge <= range.first), 0);
    const after = edges.findIndex((edge) => edge >= range.last) + 1 || edges.length;
    let least = from_zero ? 0 : Infinity, most = -Infinity;
    for (const value of lines.flatMap((line) => line.values.slice(first, after))) {
      if (value !== null) [least, most] = [Math.min(least, value), Math.max(most, value)];
    }
    if (!(most > least)) [least, most] = most > -Infinity ? [from_zero ? least : least - 1, least + 1] : [0, 1];
    const yOf = (value) => height - 7 - ((value - least) / (most - least)) * (height - 14);
    grid(svg, range, 0, height);
    for (const value of roundSteps(least, most)) {
      shape("line", svg, { class: "grid", x1: LEFT, x2: range.width - RIGHT, y1: yOf(value), y2: yOf(value) });
      shape("text", svg, { x: LEFT - 5, y: yOf(value) + 4, "text-anchor": "end" }, numberText(value));
    }
    shape("text", svg, { class: "title", x: 2, y: 15 }, shortened(`${title} (${unit})`, LEFT - 50));
    const fitting = Math.floor((height - 22) / 13);
    lines.forEach((line, number) => {
      const isStepped = line.values.length < edges.length, colour = line.is_limit ? "#767676" : COLOURS[number % COLOURS.length];
      let path = "", pen = "M";
      for (let place = first; place < Math.min(after, line.values.length); place++) {
        if (line.values[place] === null) { pen = "M"; continue; }
        const y = yOf(line.values[place]).toFixed(1);
        path += `${pen}${xOf(range, edges[place]).toFixed(1)} ${y}` + (isStepped ? `H${xOf(range, edges[place + 1]).toFixed(1)}` : "");
        pen = "L";
      }
      shape("path", svg, { class: line.is_limit ? "line limit" : "line", d: path, stroke: colour });
      if (lines.length > 1 && lines.length <= fitting) {
        shape("text", svg, { x: 2, y: 30 + 13 * number, style: `fill: ${colour}` }, shortened(line.name, LEFT - 55));
      }
    });
    pointing(svg, range, (day) => {
      const period = edges.findLastIndex((edge) => edge <= day);
      if (period < 0 || period + 1 >= edges.length) return [];
      const isStepped = lines[0].values.length < edges.length;
      const place = isStepped || day - edges[period] < edges[period + 1] - day ? period : period + 1;
      const known = lines.filter((line) => line.values[place] !== null);
      const when = isStepped && edges[place + 1] - edges[place] > 1 ? `from ${dateText(edges[place])}` : dateText(edges[place]);
      const texts = known.slice(0, 16).map((line) => `${line.name}: ${numberText(line.values[place])} ${unit}`);
      return [when, ...texts, ...(known.length > 16 ? ["Pick a station for the others"] : [])];
    });
    return { svg, yOf };
  }

  // A panel has a view for each station, and one for all.
  function viewOf(panel, station) {
    const view = station && !panel.is_for_all ? Object.hasOwn(panel.by_station, station) && panel.by_station[station] : panel.of_all;
    return view ? { ...panel, ...view } : null;
  }

  function stripes(svg, id, colour, angle) {
    const tile = { id, width: 6, height: 6, patternUnits: "userSpaceOnUse", patternTransform: `rotate(${angle})` };
    shape("line", shape("pattern", svg, tile), { x1: 1, x2: 1, y1: 0, y2: 6, stroke: colour, "stroke-width": 1.3 });
  }
  function span(parent, range, start, after, top, height, attributes) {
    const x = xOf(range, start);
    return shape("rect", parent, { x, y: top, width: xOf(range, after) - x, height, ...attributes });
  }

  // Returns each row that is shown, with its group of shapes and a function that lays its bar on other dates.
  function gantt(container, { rows, shades, most_spare }, range, station = "") {
    const shown = rows.filter((row) => !station || row.station === station);
    const svg = frame(container, range, Math.max(shown.length * ROW, 1), "jobs and windows");
    stripes(svg, "blackout", "#767676", -45);
    stripes(svg, "beyond", "#d55e00", 45);
    const shadesOf = (row) => (Object.hasOwn(shades, row.station) ? shades[row.station] : []);
    shown.forEach((row, first) => {
      if (first && shown[first - 1].station === row.station) return;
      const height = ROW * shown.filter((own) => own.station === row.station).length - 2;
      for (const { start, after, kind, units } of shadesOf(row)) {
        const look = units ? { style: `fill: rgba(0, 114, 178, ${0.12 + (0.4 * units) / most_spare})` } : { class: kind.replace(" ", "-") };
        if (after > range.first && start < range.last) span(svg, range, start, after, first * ROW + 1, height, look);
      }
    });
    grid(svg, range, 0, shown.length * ROW);
    const series = [...new Set(rows.map((row) => row.series))];
    const drawn = shown.map((row, number) => {
      const group = shape("g", svg, { class: "row" }), y = number * ROW + 14;
      shape("rect", group, { class: "lane", x: 0, y: number * ROW, width: range.width, height: ROW });
      shape("text", group, { x: LEFT - 5, y, "text-anchor": "end" }, shortened(row.label, LEFT - 8));
      const isRanked = /^(rank |job$)/.test(row.series);
      const colour = BARS[row.series] ?? (isRanked ? "#f0e442" : COLOURS[series.indexOf(row.series) % COLOURS.length]);
      const bar = shape("rect", group, { class: "bar", y: y - 10.5, height: 13, fill: colour });
      const note = shape("text", group, { class: "note", y });
      function lay(start, after, text = row.note) {
        const isSeen = start !== null && after > range.first && start < range.last;
        const [left, right] = isSeen ? [xOf(range, start), xOf(range, after)] : [LEFT, LEFT];
        const goesRight = range.width - right > Math.min(left - LEFT, 7 * text.length);
        fill(bar, null, { x: left, width: isSeen ? Math.max(right - left, 3) : 0 });
        const room = Math.max(goesRight ? range.width - right : left - LEFT, 160);
        const isOnBar = Math.max(range.width - right, left - LEFT) < 100;
        const place = isOnBar ? { x: left + 5, "text-anchor": "start" } : { x: goesRight ? right + 7 : left - 5, "text-anchor": goesRight ? "start" : "end" };
        fill(note, null, place, isSeen || start === null ? shortened(text, room) : "");
        return { left, right };
      }
      lay(row.start, row.after);
      return { row, group, bar, lay, top: number * ROW };
    });
    pointing(svg, range, (day, event) => {
      const own = drawn.find(({ group }) => group.contains(event.target));
      if (!own || event.buttons) return [];
      const here = shadesOf(own.row).filter(({ start, after }) => start <= day && day < after);
      return [own.row.title, `${dateText(Math.floor(day))}${here.length ? ": " : ""}${here.map((shade) => shade.text).join("; ")}`];
    });
    return { svg, drawn };
  }

  function sortable(table) {
    const [head, ...rows] = table.rows;
    [...head.cells].forEach((cell, column) => {
      const button = element("button", null, { class: "sort", type: "button" }, cell.textContent);
      const isNumber = cell.classList.contains("number"), textOf = (row) => row.cells[column].textContent;
      const valueOf = (row) => parseFloat(textOf(row).replaceAll(",", ""));
      cell.replaceChildren(button);
      button.addEventListener("click", () => {
        const sign = cell.getAttribute("aria-sort") === "ascending" ? -1 : 1;
        for (const other of head.cells) other.removeAttribute("aria-sort");
        cell.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
        const order = (one, other) => (isNumber ? valueOf(one) - valueOf(other) : textOf(one).localeCompare(textOf(other), "en", { numeric: true }));
        head.after(...rows.sort((one, other) => !textOf(one) - !textOf(other) || sign * order(one, other) || 0));
      });
    });
  }

  return { element, shape, span, dayOf, dayAt, dateText, numberText, xOf, axis, series, viewOf, gantt, sortable };
})();
