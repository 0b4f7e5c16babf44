const DATA = JSON.parse(document.getElementById("data").textContent);
const WEEKS = [1, 2, 3, 4];
const FIRST_ROWS = 12, MORE_ROWS = 100;
const OUTLOOKS = {
  rising: "Up at any level",
  falling: "Down at any level",
  depends_on_policy: "Depends on policy",
  rising_flat: "Up",
  falling_flat: "Down",
  depends_on_policy_flat: "Level",
  unknown: "Unknown",
};
const FLAGS = {
  few_cases: ["few cases", "There were few cases last week, so these numbers rest on little."],
  missing_reports: ["reports missing", "Some of last week's reports are missing, so the outlook starts from earlier ones."],
  short_history: ["short history", "Part of the recent history is missing, and typical values stand in."],
  unseen_inputs: ["unfamiliar", "Conditions here are outside anything that the model learnt from."],
  unseen_change: ["unusual order", "The current order, or its last change, is unlike those learnt from."],
  unseen_advice: ["untried change", "The suggested change is unlike those learnt from, so it is an extrapolation."],
  no_order: ["no order", "The current order is unknown, so there is no projection."],
};

const byId = (id) => document.getElementById(id);
const shown = (format) => (value) => (Number.isFinite(value) ? format(value) : "n/a");
const whole = shown((value) => value.toLocaleString("en"));
const level = shown((value) => value.toFixed(2));
const signed = shown((value) => (value > 0 ? "+" : "") + value.toFixed(3));
const percent = shown((p) => (p > 0.99 ? ">99%" : p < 0.01 ? "<1%" : `${Math.round(100 * p)}%`));
const orderName = shown((value) => DATA.scale.labels[value - DATA.scale.min] ?? String(value));
const staying = (region, column) => region.curves[column]?.[region.curves.change.indexOf(0)];
const flagsOf = (region) => region.status.split(";").flatMap((flag) => (FLAGS[flag] ? [FLAGS[flag]] : []));
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function node(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

// The table of regions

const COLUMNS = [
  { title: "Region", key: (r) => r.name },
  { title: "Cases last week", key: (r) => r.lastWeek, format: whole, style: "number" },
  { title: "Order level", key: (r) => r.closure, format: orderName, style: "number wide" },
  { title: "Rₜ, next two weeks", key: (r) => staying(r, "rt"), format: level, style: "number wide" },
  { title: "Chance that Rₜ is above 1", key: (r) => staying(r, "p_rt_above_1"), format: percent, style: "number" },
  { title: "Cases in week 4", key: (r) => staying(r, "cases_4"), format: whole, style: "number wide" },
  { title: "Trend of Rₜ", key: (r) => OUTLOOKS[r.outlook], style: "wide" },
  { title: "To get Rₜ below 1", key: (r) => r.mildest ?? Infinity, format: (_, r) => r.advice },
  { title: "Warnings", key: (r) => flagsOf(r).map(([short]) => short).join(", "), style: "wide" },
];
const view = { column: COLUMNS[4], descending: true, limit: FIRST_ROWS, region: null };

function inOrder(first, second) {
  const [a, b] = [first, second].map(view.column.key);
  if (a === null || b === null) return (a === null) - (b === null);
  const order = typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : (a > b) - (a < b);
  return view.descending ? -order : order;
}

function drawTable() {
  const query = folded(byId("search").value.trim());
  const found = DATA.regions.filter((r) => folded(`${r.name} ${r.id}`).includes(query)).sort(inOrder);
  const body = byId("regions").tBodies[0];
  body.replaceChildren();
  for (const region of found.slice(0, view.limit)) {
    const row = node(body, "tr");
    row.onclick = () => pick(region, true);
    if (region === view.region) row.setAttribute("aria-current", "true");
    node(node(row, "td", "", flagsOf(region).length ? "flagged" : ""), "button", region.name);
    for (const { key, format = String, style } of COLUMNS.slice(1)) {
      node(row, "td", format(key(region), region), style);
    }
  }
  for (const { header } of COLUMNS) header.removeAttribute("aria-sort");
  view.column.header.setAttribute("aria-sort", view.descending ? "descending" : "ascending");
  byId("count").textContent = `Showing ${body.rows.length} of ${whole(found.length)}`;
  byId("more").hidden = found.length <= view.limit;
}

// One region

function changeName(region, change) {
  const to = `level ${orderName(region.closure + change)}`;
  if (!change) return `Stay at ${to}`;
  return `${change > 0 ? "Tighten" : "Loosen"} by ${Math.abs(change)}, to ${to}`;
}

function pick(region, reveal) {
  view.region = region;
  byId("region-name").textContent = region.name;
  const scale = `${orderName(DATA.scale.min)} (open) to ${orderName(DATA.scale.max)} (strictest)`;
  byId("region-facts").textContent =
    `Order level ${orderName(region.closure)} on a scale of ${scale}. ` +
    `Cases last week: ${whole(region.lastWeek)}. To get Rₜ below 1: ${region.advice}.`;
  byId("region-flags").textContent = flagsOf(region).map(([, long]) => long).join(" ");
  byId("region-flags").hidden = !flagsOf(region).length;
  const options = region.curves.change.map((c) => new Option(changeName(region, c), c, !c, !c));
  byId("change").replaceChildren(...options);
  drawTable();
  drawRegion();
  if (reveal) byId("region").scrollIntoView();
}

function drawRegion() {
  const { region } = view;
  const index = byId("change").selectedIndex;
  const chosen = (column) => region.curves[column]?.[index];
  byId("change-flag").hidden = !chosen("unseen");

  const outcomes = [
    ["Rₜ over the next two weeks", "rt", level, "rt_"],
    ["Chance that Rₜ is above 1", "p_rt_above_1", percent],
    [`Change in Rₜ: learnt model (${DATA.model})`, "delta_rt", signed, ""],
    ["Change in Rₜ: venue SIR model", "venue_sir_delta_rt", signed],
    ...WEEKS.map((week) => [`Cases in week ${week}`, `cases_${week}`, whole, `cases_${week}_`]),
  ];
  const body = byId("outcome").tBodies[0];
  body.replaceChildren();
  for (const [title, column, format, prefix] of outcomes.filter(([, column]) => region.curves[column])) {
    const row = node(body, "tr");
    row.dataset.column = column;
    const ends = prefix === undefined ? [] : ["lower", "upper"].map((end) => format(chosen(prefix + end)));
    const cells = [title, format(chosen(column)), ends.join(" to "), format(staying(region, column))];
    for (const text of cells) node(row, "td", text);
  }
  drawCases(region, chosen);
  drawRt(region, chosen);
  drawResponse(region, chosen);
}

function timeChart(id, description, region, y) {
  const dateOf = (day) => new Date(Date.parse(DATA.date) + day * 864e5);
  const [first, last] = [DATA.rtDays[0], 7 * WEEKS.length];
  const days = Array.from({ length: last - first }, (_, offset) => first + offset);
  const month = (day) => dateOf(day).toLocaleString("en", { month: "short", timeZone: "UTC" });
  const ticks = days.filter((day) => dateOf(day).getUTCDate() === 1).map((day) => [day, month(day)]);
  const label = [...new Set([first, last].map((day) => dateOf(day).getUTCFullYear()))].join(" to ");
  const chart = new Chart(byId(id), description, { range: [first, last], ticks, label }, y);
  for (const [day, step] of region.orders) {
    const tooltip = `${dateOf(day).toISOString().slice(0, 10)}: ${step > 0 ? "+" : ""}${step}`;
    chart.marker(day, step > 0 ? "▲" : "▽", tooltip);
  }
  chart.vertical(0);
  return chart;
}

function drawCases(region, chosen) {
  const days = [0, ...WEEKS.map((week) => 7 * week)];
  const ahead = (read, end = "") => [region.lastWeek, ...WEEKS.map((week) => read(`cases_${week}${end}`))];
  const standing = ahead((column) => staying(region, column));
  const values = [1, ...region.weekly, ...ahead(chosen, "_upper"), ...standing];
  const y = { values, fromZero: true, label: "Cases a week" };
  const chart = timeChart("cases-chart", `Weekly cases in ${region.name}`, region, y);
  chart.band(days, ahead(chosen, "_lower"), ahead(chosen, "_upper"), "model");
  chart.line(DATA.weekEnds, region.weekly.map((cases) => cases && Math.max(cases, 0)));
  chart.line(days, standing, "standing");
  chart.line(days, ahead(chosen), "model");
}

function drawRt(region, chosen) {
  const ends = [chosen("rt_lower"), chosen("rt_upper")];
  const values = [0.8, 1.2, ...region.rt, ...region.rtLower, ...region.rtUpper, ...ends];
  const y = { values, label: "Infections caused by each one" };
  const chart = timeChart("rt-chart", `Rₜ in ${region.name}`, region, y);
  const only = (keep) => region.rt.map((value, i) => (keep(DATA.rtDays[i]) ? value : null));
  const flat = (value) => [value, value];
  chart.horizontal(1);
  chart.band(DATA.rtDays, region.rtLower, region.rtUpper);
  chart.line(DATA.rtDays, only((day) => day <= region.informedUntil + 1));
  chart.line(DATA.rtDays, only((day) => day >= region.informedUntil), "prior");
  chart.band([0, 14], ...ends.map(flat), "model");
  chart.line([0, 14], flat(chosen("rt")), "model");
}

function drawResponse(region, chosen) {
  const { change, unseen, delta_rt, lower, upper, venue_sir_delta_rt: physics = [] } = region.curves;
  const range = [change[0] - 0.5, change.at(-1) + 0.5];
  const ticks = roundTicks(...range, 1, 8).map((tick) => [tick, (tick > 0 ? "+" : "") + tick]);
  const chart = new Chart(
    byId("response-chart"),
    `The change in Rₜ under each change of order in ${region.name}`,
    { range, ticks, label: "Change of order (levels; + is tighter)" },
    { values: [0, ...lower, ...upper, ...physics], label: "Change in Rₜ over two weeks" },
  );
  change.forEach((step, i) => unseen[i] && chart.hatch(step - 0.5, step + 0.5));
  chart.horizontal(0);
  chart.band(change, lower, upper, "model");
  chart.line(change, physics, "physics");
  chart.line(change, delta_rt, "model");
  if (chosen("delta_rt") !== null) chart.dot(chosen("change"), chosen("delta_rt"));
}

// Wiring

for (const column of COLUMNS) {
  column.header = node(byId("regions").tHead.rows[0], "th", "", column.style);
  node(column.header, "button", column.title).onclick = () => {
    view.descending = view.column === column ? !view.descending : !!column.style?.includes("number");
    view.column = column;
    drawTable();
  };
}
for (const link of document.querySelectorAll("[data-region]")) {
  link.onclick = () => pick(DATA.regions[link.dataset.region], false);
}
byId("search").oninput = drawTable;
byId("change").onchange = drawRegion;
byId("more").onclick = () => {
  view.limit += MORE_ROWS;
  drawTable();
};
addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
});
pick([...DATA.regions].sort(inOrder)[0], false);
