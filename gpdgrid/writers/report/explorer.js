// The map, and the table and curves of the site that is chosen on it. payload.py packs the data.
"use strict";

const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const LEVELS = ["return_level", "return_level_lower", "return_level_upper"];
const BLUE = "#0072b2";
const FLAG_COLOURS = ["#9ecae1", "#d55e00", "#cc79a7", "#000000", "#f0e442", "#e69f00", "#7a1f00", BLUE, "#009e73", "#6a3d9a", "#b2df8a", "#808080"];
const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]] };
let chosen = null; // { sites, index }

async function unpack({ packed, decimals }) {
  const text = atob(packed);
  const deflated = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) deflated[i] = text.charCodeAt(i);
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const n = bytes.length / 4;
  const values = new Float64Array(n);
  for (let i = 0; i < n; i++) {
    const whole = bytes[i] | (bytes[n + i] << 8) | (bytes[2 * n + i] << 16) | (bytes[3 * n + i] << 24);
    values[i] = whole === -(2 ** 31) ? NaN : whole === 2 ** 31 - 1 ? Infinity : whole / 10 ** decimals;
  }
  return values;
}

const picked = (id) => Math.max($(id).selectedIndex, 0);
const withUnits = (text) => (data.units ? `${text} (${data.units})` : text);
// Plotly reads tags in its labels, and users' text must stay text.
const inert = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll("%{", "%&#123;");

function value(sites, name, index, duration = picked("duration"), period = picked("period")) {
  const map = picked("layer") * data.durations.length + duration;
  const row = LEVELS.includes(name) ? map * data.periods.length + period : map;
  return sites.values[name] ? sites.values[name][row * sites.count + index] : NaN;
}

function spell(sites, number, missing = "–") {
  if (Number.isNaN(number)) return missing;
  return Number.isFinite(number) ? number.toFixed(sites.arrays.return_level.decimals) : "∞";
}

function cautionsAt(sites, index, duration) {
  const bits = value(sites, "caution", index, duration);
  return Object.entries(data.cautions).filter(([bit]) => bits & bit).map(([, name]) => name);
}

// The site, duration and evidence of each caution, as pairs of its name and a text.
function notesAt(sites, index, duration) {
  return sites.notes[value(sites, "notes", index, duration)] ?? [];
}

function coordinates(sites, index) {
  if (!sites.box || Number.isNaN(sites.values.lat[index])) return [];
  const lon = ((((sites.values.lon[index] + 180) % 360) + 360) % 360) - 180;
  return [sites.values.lat[index], Number(lon.toFixed(4))];
}

function siteName({ sites, index }) {
  const [lat, lon] = coordinates(sites, index);
  const place = lat === undefined ? "" : `${Math.abs(lat)}°${lat < 0 ? "S" : "N"}, ${Math.abs(lon)}°${lon < 0 ? "W" : "E"}`;
  const name = sites.raster ? `${sites.kriged ? "Interpolated cell" : "Cell"} at` : sites.names[index];
  return [name, place].filter(Boolean).join(sites.raster ? " " : ", ");
}

function element(tag, text, ...children) {
  const node = document.createElement(tag);
  node.append(text, ...children);
  return node;
}

// What a map can show: a number for each site, and for flags the name of each number.
function mapChoices() {
  const has = (name) => data.sets.some((sites) => sites.values[name]);
  const number = (name) => (sites, index) => value(sites, name, index);
  const choices = [{ label: data.quantity, read: number(LEVELS[0]) }];
  if (has(LEVELS[1])) {
    choices.push({ label: "Lower bound", read: number(LEVELS[1]) }, { label: "Upper bound", read: number(LEVELS[2]) });
  }
  if (has("status")) {
    const names = Object.values(data.statuses).slice(1);
    choices.push({ label: "Status", names, read: (sites, index) => value(sites, "status", index) - 1 });
  }
  if (has("caution")) {
    const names = ["none", ...Object.values(data.cautions), "several"];
    const read = (sites, index) => {
      const found = cautionsAt(sites, index);
      if (Number.isNaN(value(sites, LEVELS[0], index))) return NaN;
      return found.length > 1 ? names.length - 1 : names.indexOf(found[0] ?? "none");
    };
    choices.push({ label: "Cautions", names, read });
  }
  return choices;
}

function colourAxis(choice, numbers) {
  const colorbar = { orientation: "h", thickness: 12, y: -0.08, yanchor: "top", outlinewidth: 0 };
  if (choice.names) {
    const n = choice.names.length;
    const colorscale = choice.names.flatMap((_, i) => [i, i + 1].map((edge) => [edge / n, FLAG_COLOURS[i % FLAG_COLOURS.length]]));
    const ticks = { tickvals: [...choice.names.keys()], ticktext: choice.names.map((name) => name.replaceAll("_", "<br>")) };
    return { cmin: -0.5, cmax: n - 0.5, colorscale, colorbar: { ...colorbar, ...ticks, tickangle: 0, tickfont: { size: 10 } } };
  }
  // A few wild cells must not wash out the map.
  const sorted = Float64Array.from(numbers.flatMap((part) => part.filter(Number.isFinite))).sort();
  const trim = Math.floor(sorted.length / 1000);
  const [cmin, cmax] = [sorted[trim] ?? 0, sorted[sorted.length - 1 - trim] ?? 1];
  colorbar.title = { text: inert(withUnits(choice.label)), side: "bottom" };
  if (data.quantity !== "Ratio") return { cmin, cmax, colorscale: "Viridis", colorbar };
  const reach = Math.max(1 - cmin, cmax - 1, 0.01);
  return { cmin: 1 - reach, cmax: 1 + reach, colorscale: [[0, "#8c510a"], [0.5, "#f5f5f5"], [1, "#01665e"]], colorbar };
}

function siteTrace(sites, numbers, choice) {
  if (sites.raster) {
    const [[rows, columns], [west, east, south, north]] = [sites.raster, sites.box];
    const [dx, dy] = [(east - west) / columns, (south - north) / rows];
    const z = Array.from({ length: rows }, (_, row) =>
      sites.values.cells.slice(row * columns, (row + 1) * columns).map((cell) => numbers[cell] ?? NaN));
    const hovertemplate = choice.names ? " <extra></extra>" : "%{z}<extra></extra>";
    return { type: "heatmap", z, x0: west + dx / 2, dx, y0: north + dy / 2, dy, coloraxis: "coloraxis", hovertemplate };
  }
  const symbol = numbers.map((number) => (Number.isNaN(number) ? "x-thin" : "circle"));
  const size = Math.min(Math.max(150 / Math.sqrt(sites.count), 4), 12);
  return {
    x: sites.values.lon, y: sites.values.lat, text: sites.names.map(inert), mode: "markers", hoverinfo: "text",
    marker: { color: numbers, coloraxis: "coloraxis", size, symbol, line: { color: "#222", width: 1 } },
  };
}

function drawMap() {
  if (!data.sets[0].box) return;
  const choice = mapChoices()[picked("shown")];
  const numbers = data.sets.map((sites) => Array.from({ length: sites.count }, (_, i) => choice.read(sites, i)));
  const [west, east, south, north, aspect] = data.sets[0].box;
  const coasts = { x: data.outlines.lon, y: data.outlines.lat, mode: "lines", line: { color: "#333", width: 0.7 }, hoverinfo: "skip" };
  const ring = { mode: "markers", hoverinfo: "skip", marker: { symbol: "circle-open", size: 18, color: "#e6194b", line: { width: 3 } } };
  const axis = { constrain: "domain", ticksuffix: "°", showgrid: false, zeroline: false, mirror: true, linecolor: "#888" };
  const traces = [...data.sets.map((sites, i) => siteTrace(sites, numbers[i], choice)), coasts, { ...ring, ...marked() }];
  return Plotly.react($("map"), traces, {
    coloraxis: colourAxis(choice, numbers), showlegend: false, uirevision: "kept", hovermode: "closest", hoverdistance: 8,
    xaxis: { ...axis, range: [west, east] }, yaxis: { ...axis, range: [south, north], scaleanchor: "x", scaleratio: aspect },
    margin: { l: 45, r: 10, t: 25, b: 30 },
  }, CONFIG);
}

function marked() {
  return chosen ? { x: [chosen.sites.values.lon[chosen.index]], y: [chosen.sites.values.lat[chosen.index]] } : { x: [], y: [] };
}

function drawTable() {
  const { sites, index } = chosen;
  const bounded = sites.values[LEVELS[1]] ? `, with ${data.confidence}% intervals` : "";
  const rows = data.durations.map((label, d) => element("tr", element("th", label), ...data.periods.map((_, p) => {
    const [level, lower, upper] = LEVELS.map((name) => spell(sites, value(sites, name, index, d, p)));
    const cell = element("td", level, element("small", lower === "–" && upper === "–" ? "" : `${lower}–${upper}`));
    cell.classList.toggle("chosen", d === picked("duration") && p === picked("period"));
    return cell;
  })));
  const header = element("tr", element("th", "Duration"), ...data.periodNames.map((name) => element("th", name)));
  $("levels").replaceChildren(element("caption", withUnits(data.quantity) + bounded), element("thead", header), element("tbody", ...rows));
}

function drawNotes() {
  const { sites, index } = chosen;
  const [years, threshold] = ["n_years", "threshold"].map((name) => value(sites, name, index));
  const status = data.statuses[value(sites, "status", index)];
  $("about").textContent = [
    years > 0 && `${years} years of data.`,
    Number.isFinite(threshold) && `Threshold ${spell(sites, threshold)} ${data.units}.`,
    status && status !== "ok" && `Status ${status}: ${data.meanings[status]}`,
    value(sites, "filled", index) === 1 && "These levels come from neighbouring cells.",
  ].filter(Boolean).join(" ");
  const names = new Set(data.durations.flatMap((_, d) => cautionsAt(sites, index, d)));
  const notes = data.durations.flatMap((_, d) => notesAt(sites, index, d));
  $("cautions").replaceChildren(...[...names].map((name) => {
    const texts = new Set(notes.filter(([own, text]) => own === name && text).map(([, text]) => text));
    const lines = [...texts].flatMap((text) => [element("br", ""), element("small", text)]);
    return element("li", `Caution, ${name}: ${data.advice[name]}`, ...lines);
  }));
  const passed = Object.keys(data.checks).filter((name) => !names.has(name)).map((name) => data.checks[name]);
  const hasLevels = data.durations.some((_, d) => !Number.isNaN(value(sites, LEVELS[0], index, d)));
  const where = sites.kriged ? " at the nearest sites" : "";
  $("checked").textContent = hasLevels && passed.length ? `Checked${where}, with nothing found: ${passed.join("; ")}.` : "";
}

function drawCurve(id, x, ticktext, read, title, xTitle) {
  const [level, lower, upper] = LEVELS.map((name) => x.map((_, i) => read(name, i)));
  const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
  const band = [{ ...edge, y: lower }, { ...edge, y: upper, fill: "tonexty", fillcolor: "rgba(0, 114, 178, 0.18)" }];
  const curve = { x, y: level, mode: "lines+markers", line: { color: BLUE }, hovertemplate: "%{y}<extra></extra>" };
  $(id).hidden = x.length < 2;
  if ($(id).hidden) return;
  Plotly.react($(id), [...band, curve], {
    title: { text: title, font: { size: 14 } }, showlegend: false, margin: { l: 55, r: 10, t: 35, b: 50 },
    xaxis: { type: "log", tickvals: x, ticktext, title: { text: xTitle }, fixedrange: true },
    yaxis: { title: { text: inert(withUnits(data.quantity)) }, fixedrange: true },
  }, { responsive: true, displayModeBar: false });
}

function show(site, problem = "") {
  chosen = site;
  for (const id of ["levels", "cautions", "checked", "save", "curves"]) $(id).hidden = !site;
  $("site").textContent = site ? siteName(site) : problem;
  $("about").textContent = "";
  $("gauge").selectedIndex = site && !site.sites.raster ? site.index : -1;
  if (data.sets[0].box) Plotly.restyle($("map"), { x: [marked().x], y: [marked().y] }, data.sets.length + 1);
  if (!site) return;
  const { sites, index } = site;
  drawTable();
  drawNotes();
  $("by-duration").hidden = data.hours.length < 2; // first, as it decides the other's width
  drawCurve("by-period", data.periods, data.periods.map((period) => String(Number(period.toPrecision(6)))), (name, p) => value(sites, name, index, undefined, p),
    data.durations[picked("duration")], "Return period (years)");
  drawCurve("by-duration", data.hours, data.ticks, (name, d) => value(sites, name, index, d),
    data.periodNames[picked("period")], "Duration");
}

function cellAt(sites, lat, lon) {
  const [[rows, columns], [west, east, south, north]] = [sites.raster, sites.box];
  const row = Math.floor(((north - lat) / (north - south)) * rows);
  const column = Math.floor((((((lon - west) % 360) + 360) % 360) / (east - west)) * columns);
  const index = row >= 0 && row < rows && column < columns ? sites.values.cells[row * columns + column] : -1;
  return index < 0 ? null : { sites, index };
}

function find(event) {
  event.preventDefault();
  const point = $("point").value.replaceAll("−", "-").trim().split(/[\s,;]+/).map(Number);
  if (point.length !== 2 || !point.every(Number.isFinite)) return show(null, "Give two numbers, such as 38.6, -121.5.");
  show(cellAt(data.sets[0], ...point), "That place is outside the map. Latitude comes first, and west is negative.");
}

function saveCsv() {
  const { sites, index } = chosen;
  // Spreadsheets run text that starts like a formula, unless an apostrophe comes first.
  const text = (words) => `"${(/^\s*[=+\-@＝＋－＠]/.test(words) ? "'" : "") + words.replaceAll('"', '""')}"`;
  const quantity = data.quantity.toLowerCase().replace(" ", "_");
  const header = `site,lat,lon,duration_hours,duration,return_period,${quantity},lower,upper,units,cautions,description,caution_details`;
  const [lat = "", lon = ""] = coordinates(sites, index);
  const subject = [data.description, data.climate, data.layers[picked("layer")], sites.kriged && "kriged"].filter(Boolean).join(", ");
  const rows = data.durations.flatMap((label, d) => data.periods.map((period, p) => [
    text(siteName(chosen)), lat, lon, data.hours[d], text(label), period,
    ...LEVELS.map((name) => spell(sites, value(sites, name, index, d, p), "").replace("∞", "inf")),
    text(data.units), cautionsAt(sites, index, d).join(" "), text(subject),
    text(notesAt(sites, index, d).map((note) => note.filter(Boolean).join(": ")).join(" | ")),
  ].join(",")));
  const link = element("a", "");
  link.href = URL.createObjectURL(new Blob(["\ufeff" + [header, ...rows, ""].join("\r\n")], { type: "text/csv" }));
  link.download = "levels.csv";
  link.click();
}

function fillMenu(id, labels, index = 0) {
  for (const label of labels) $(id).append(element("option", label));
  $(id).selectedIndex = index;
  $(id).parentElement.hidden = labels.length < 2;
}

function nearest(numbers, wanted) {
  const misses = numbers.map((number) => Math.abs(Math.log(number / wanted)));
  return misses.indexOf(Math.min(...misses));
}

async function start() {
  for (const sites of data.sets) {
    sites.values = {};
    for (const [name, array] of Object.entries(sites.arrays)) sites.values[name] = await unpack(array);
    const cells = sites.values.cells ?? []; // stored as differences
    for (let i = 1; i < cells.length; i++) cells[i] += cells[i - 1];
  }
  for (const name of data.outlines ? ["lon", "lat"] : []) data.outlines[name] = await unpack(data.outlines[name]);
  const [first, last] = [data.sets[0], data.sets.at(-1)];
  fillMenu("period", data.periodNames.map((name) => name.replace("-year", " years")), nearest(data.periods, 100));
  fillMenu("duration", data.durations, nearest(data.hours, 24));
  fillMenu("layer", data.layers);
  fillMenu("shown", first.box ? mapChoices().map((choice) => choice.label) : []);
  fillMenu("gauge", last.names, -1);
  $("left").hidden = !first.box;
  $("finder").hidden = !first.raster;
  await drawMap();
  for (const id of ["period", "duration", "layer", "shown"]) {
    $(id).onchange = () => {
      drawMap();
      if (chosen) show(chosen);
    };
  }
  $("gauge").onchange = () => show({ sites: last, index: picked("gauge") });
  $("finder").onsubmit = find;
  $("save").onclick = saveCsv;
  if (first.box) {
    $("map").on("plotly_click", ({ points: [point] }) => {
      const sites = data.sets[point.curveNumber];
      show(sites.raster ? cellAt(sites, point.y, point.x) : { sites, index: point.pointIndex }, "That place is outside the grid.");
    });
  }
  show(last.count === 1 || !first.box ? { sites: last, index: 0 } : null, `Click a ${last.raster ? "cell" : "gauge"} for its table.`);
  document.body.dataset.ready = "true";
}

start();
