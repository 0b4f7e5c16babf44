// One region: its charts, its plans side by side, and its faults.

const NEAREST_CHANGES = OWN_PLANS.length ? [-1, 0, 1] : [-2, -1, 0, 1, 2];

function otherPlans(chosen, weeksOf) {
  const others = "plan" in chosen ? OWN_PLANS.filter(({ plan }) => plan !== chosen.plan) : [];
  return others.map((plan) => ({ label: plan.plan, weeks: weeksOf(plan) }));
}

function casesOf(region, plan) {
  const kept = outcome(region, baselineOf(plan)), planned = isKeep(plan) ? null : outcome(region, plan);
  const { name, weekly } = region;
  const others = otherPlans(plan, (other) => outcome(region, other)?.cases ?? []);
  return { name, weekly, region, others, kept: kept?.cases ?? [], planned: planned?.cases ?? [], planLabel: planName(plan, region) };
}

function facts(region) {
  const { kept, level, lastWeek } = region, said = [];
  if (kept) {
    const trend = { rising: "are likely rising", falling: "are likely falling", unclear: "could go either way" }[region.trend];
    said.push(`Infections ${trend}: the chance of a rise is ${percent(kept.percent)}.`);
  } else said.push("There is no forecast.");
  if (known(lastWeek)) {
    const perHundredThousand = region.population ? `, or ${rate((1e5 * lastWeek) / region.population)} per 100,000 people` : "";
    said.push(`Last week had ${counted(lastWeek, "case")}${perHundredThousand}.`);
  }
  if (known(level)) {
    const { min, max, labels } = DATA.scale;
    const scale = labels.length ? `${levelName(min)} to ${levelName(max)}` : `${min} (open) to ${max} (strictest)`;
    said.push(`The order is at ${levelName(level)}, on a scale from ${scale}.`);
  }
  if (region.mildest > 0) said.push(`Tightening by ${region.mildest} is the least that is likely to bring Rₜ below 1.`);
  return said.join(" ");
}

/** The levels by week in a few words, such as "level 9, then level 4 from week 4". */
function schedule(levels) {
  const steps = levels.flatMap((level, i) => (known(level) && level !== levels[i - 1] ? [{ level, week: i + 1 }] : []));
  const said = steps.slice(0, 3).map(({ level, week }) => (week > 1 ? `${levelName(level)} from week ${week}` : levelName(level)));
  return [...said, ...(steps.length > 3 ? ["more changes"] : [])].join(", then ");
}

/** Columns have a `title`, a `name`, a `value` of an outcome, and its `format`. */
function drawChoices(table, region, plans, columns, chosen, choose) {
  table.tHead.replaceChildren();
  const head = node(table.tHead, "tr");
  node(node(head, "th"), "span", "Plan", "unseen");
  for (const column of columns) node(head, "th", column.title, column.wide ? "number wide" : "number");
  table.tBodies[0].replaceChildren();
  for (const plan of plans) {
    const result = outcome(region, plan);
    if (!result) continue;
    const row = node(table.tBodies[0], "tr");
    row.dataset.key = keyOf(plan);
    row.onclick = () => choose(plan);
    if (keyOf(plan) === keyOf(chosen)) row.setAttribute("aria-current", "true");
    node(node(row, "td"), "button", planName(plan, region));
    if (result.paths?.closure?.some(known)) node(row.cells[0], "small", schedule(result.paths.closure));
    if (result.untried) node(row.cells[0], "span", "untried", "tag");
    for (const { name, value, format, wide } of columns) {
      const figure = value(result), cell = node(row, "td", "", wide ? "number wide" : "number");
      cell.dataset.column = name;
      if (name.startsWith("averted") && isKeep(plan)) cell.append("–");
      else {
        node(cell, "span", format(figure.middle));
        if (known(figure.lower)) node(cell, "small", `(${format(figure.lower)} to ${format(figure.upper)})`);
      }
    }
  }
}

function drawPlans(region, chosen, choose) {
  const cases = (week, wide) => ({ title: `Cases in week ${week}`, name: `cases_${week}`, value: (r) => r.cases[week - 1], format: whole, wide });
  const changes = new Set([...NEAREST_CHANGES.map((n) => n * DATA.step), region.mildest, chosen.change].filter(known));
  drawChoices(byId("outcome"), region, d3.sort(changes, (change) => -change).map((change) => ({ change })), [
    { title: "Rₜ, next two weeks", name: "rt", value: (r) => r.rt, format: twoPlaces, wide: true },
    { title: "Chance of rising", name: "percent", value: (r) => ({ middle: r.percent }), format: percent },
    cases(2, true),
    cases(FORECAST_WEEKS),
    { title: "Cases averted in 4 weeks", name: "averted", value: (r) => r.averted, format: whole },
  ], chosen, choose);
  byId("untried-note").hidden = !byId("outcome").querySelector(".tag");

  const weeks = region.plans?.[0].cases.length ?? 0, near = Math.min(weeks, FORECAST_WEEKS);
  byId("plans-part").hidden = !OWN_PLANS.length || !outcome(region, { plan: "hold" });
  byId("scenario-note").hidden = weeks <= FORECAST_WEEKS;
  if (byId("plans-part").hidden) return;
  const averted = (week) => ({ title: `Cases averted in ${counted(week, "week")}`, name: `averted_${week}`, value: (r) => r.avertedBy[week - 1], format: whole });
  drawChoices(byId("plans"), region, [{ plan: "hold" }, ...OWN_PLANS], [
    { title: `Rₜ in week ${near}`, name: "rt", value: (r) => r.rtByWeek[near - 1], format: twoPlaces, wide: true },
    cases(near),
    averted(near),
    ...(weeks > near ? [cases(weeks, true), averted(weeks)] : []),
  ], chosen, choose);
}

function drawFaults({ faults }) {
  byId("faults").hidden = !faults;
  if (!faults) return;
  const list = byId("faults").querySelector("ul");
  list.replaceChildren();
  for (const { first, last, text } of faults.latest) {
    const item = node(list, "li");
    node(item, "b", first === last ? dayName(first) : `${dayName(first)} to ${dayName(last)}`);
    item.append(` ${text}`);
  }
  const earlier = faults.count - faults.latest.length;
  if (earlier) node(list, "li", `faults.csv lists ${whole(earlier)} more.`, "quiet");
  if (!faults.count) node(list, "li", "None was found.", "quiet");
}

function drawRegion({ region, plan }, choose) {
  const kept = outcome(region, baselineOf(plan)), planned = isKeep(plan) ? null : outcome(region, plan);
  const place = region.state !== region.name && !region.name.includes(",") ? region.state : "";
  byId("region-name").textContent = region.name;
  byId("region-name").dataset.state = place;
  byId("region-facts").textContent = facts(region);
  const warnings = region.flags.map((code) => DATA.flags[code].sentence);
  if (kept && !planned && !isKeep(plan) && !region.flags.includes("no_order")) {
    warnings.push(`“${planName(plan)}” would leave the scale here, so it is not drawn.`);
  }
  byId("region-flags").textContent = warnings.join(" ");
  byId("region-flags").hidden = !warnings.length;
  drawPlans(region, plan, choose);
  drawFaults(region);

  const record = DATA.records.find(({ past, worst }) => past && pastForecasts(past, region, worst).length);
  byId("past-chart").hidden = !record;
  byId("response-chart").hidden = region.curves.change.length < 2;
  drawCases(byId("cases-chart"), casesOf(region, plan));
  drawRt(byId("rt-chart"), region, kept, planned, planName(plan, region));
  if (!byId("response-chart").hidden) drawResponse(byId("response-chart"), region, plan);
  if (record) {
    const figure = byId("past-chart");
    figure.querySelector(".chart-title").textContent = `Past forecasts here, made ${counted(record.worst, "week")} ahead`;
    drawPast(figure.querySelector(".chart"), record.past, region, record.worst, { height: 210 });
    key(figure, PAST_KEY);
  }
}

/** The regions with most cases, which is a choice that owes nothing to how their forecasts fared. */
function drawRecord(record) {
  const part = document.querySelector(`.record[data-kind=${record.kind}]`), figure = part.querySelector("figure");
  const weeks = record.weeks ?? record.worst, shown = [];
  for (const row of part.querySelectorAll("[data-weeks]")) {
    row.setAttribute("aria-current", +row.dataset.weeks === weeks);
    row.onclick = () => drawRecord(Object.assign(record, { weeks: +row.dataset.weeks }));
  }
  for (const region of record.past ? LARGEST : []) {
    if (pastForecasts(record.past, region, weeks).length && shown.push(region) === 3) break;
  }
  figure.hidden = !shown.length;
  const where = REGIONS.length > shown.length ? ", in the regions with most cases" : "";
  figure.querySelector(".chart-title").textContent = `Weekly cases as forecast ${counted(weeks, "week")} ahead${where}`;
  const multiples = figure.querySelector(".multiples");
  multiples.replaceChildren();
  const holders = shown.map((region) => {
    const panel = node(multiples, "div");
    node(panel, "p", region.name, "quiet");
    return node(panel, "div", "", "chart");
  });
  shown.forEach((region, i) => drawPast(holders[i], record.past, region, weeks, { height: 190, paperWidth: 690 / shown.length }));
  key(figure, PAST_KEY);
}
