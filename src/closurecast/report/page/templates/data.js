// The page's data, the plans that can be chosen, and how figures are written.

const byId = (id) => document.getElementById(id);

async function unpack(base64) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

const DATA = await unpack(byId("data").textContent);
const REGIONS = DATA.regions;
const FORECAST_WEEKS = 4;
REGIONS.forEach((region, index) => (region.index = index));

const known = Number.isFinite;
const written = (format) => (value) => (known(value) ? format(value) : "n/a");
const whole = written(d3.format(",.0f"));
const twoPlaces = written((value) => value.toFixed(2));
const percent = written((value) => (value > 99 ? ">99%" : value < 1 ? "<1%" : `${value}%`));
const brief = (value) => d3.format(Math.abs(value) >= 1e4 ? ".3~s" : ",.4~r")(value);
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const dateOf = (day) => new Date(Date.parse(DATA.date) + day * 864e5);
const dayName = (day) => d3.utcFormat("%-d %b %Y")(dateOf(day));
const levelName = (level) => DATA.scale.labels[level - DATA.scale.min] || `level ${level}`;
const RANGE_NAME = `${Math.round(100 * DATA.interval)}% range`;

/** Append an element. Text is only ever set as text, so a name can never become markup. */
function node(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

// A plan is either one of the user's, {plan: name}, or one change made today, {change: levels}.

const KEEP = { change: 0 };
const keyOf = (plan) => ("plan" in plan ? `plan:${plan.plan}` : `change:${plan.change}`);
const isKeep = (plan) => plan.change === 0 || plan.plan === "hold";
const OWN_PLANS = DATA.plans.filter((name) => name !== "hold").map((plan) => ({ plan }));
const CHANGES = d3.sort(new Set(REGIONS.flatMap((region) => region.curves.change)), (change) => -change);

function planName(plan, region) {
  if (isKeep(plan)) return "Keep today's orders";
  if ("plan" in plan) return plan.plan;
  const move = `${plan.change > 0 ? "Tighten" : "Loosen"} by ${Math.abs(plan.change)}`;
  return known(region?.level) ? `${move}, to ${levelName(+(region.level + plan.change).toFixed(2))}` : move;
}

function ranged(table, column, index) {
  const [middle, lower, upper] = ["", "_lower", "_upper"].map((end) => table[column + end][index]);
  return { middle, lower, upper };
}

/** What follows from a plan in a region, or null if the region cannot take it. */
function outcome(region, plan) {
  if ("plan" in plan) {
    const paths = region.plans[DATA.plans.indexOf(plan.plan)];
    if (!known(paths?.cases[0])) return null;
    const weekly = (column) => paths.cases.map((_, week) => ranged(paths, column, week));
    const avertedBy = weekly("averted");
    const averted = avertedBy[Math.min(FORECAST_WEEKS, avertedBy.length) - 1];
    return { cases: weekly("cases"), rtByWeek: weekly("rt"), avertedBy, averted, paths };
  }
  const { curves } = region, index = curves.change.indexOf(plan.change);
  if (!known(curves.cases_1[index])) return null;
  return {
    cases: d3.range(1, FORECAST_WEEKS + 1).map((week) => ranged(curves, `cases_${week}`, index)),
    rt: ranged(curves, "rt", index),
    percent: curves.percent[index],
    averted: ranged(curves, "averted", index),
    untried: plan.change !== 0 && curves.untried[index],
  };
}

/** Keeping today's orders, over as many weeks as the plan has. */
const baselineOf = (plan) => ("plan" in plan ? { plan: "hold" } : KEEP);

for (const region of REGIONS) region.kept = outcome(region, KEEP);
const LARGEST = d3.sort(REGIONS, (region) => -(region.lastWeek ?? -1));
