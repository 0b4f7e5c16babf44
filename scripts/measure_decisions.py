"""Beds and advice: the figures of docs/decisions.md. Each function gives Markdown."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from measuring import command, table

import closurecast as cc
from closurecast.core.parallel import run_each
from closurecast.decisions import deciding
from closurecast.epi.simulation.demo import MAX_LEVEL, simulate
from closurecast.forecasts.history import History

# The demo's simulator shares no code with the pretraining corpus.
WORLDS, COUNTIES, STATES = range(2000, 2002), 48, 8
WEEKS_BEFORE, WEEKS_FOLLOWED = 20, 26
EFFECT, RISK = -0.04, 0.1
LIMITS = 200, 400  # On a week's cases per 100,000. The usual level is about 100.


def beds() -> str:
    panel, rows = cc.load_california_tests(), []
    seen = History.of(panel.beds.until("2021-03-27"))
    seen = pd.DataFrame(seen.weeks.T, seen.dates, panel.regions.index)
    for day in pd.date_range("2020-07-04", "2021-02-27", freq="7D"):
        today = pd.Series(panel.beds.until(day).cases[:, -1], panel.regions.index)
        made = cc.pretrained_model(replace(panel, closure=None), day, charted=False).beds()
        wide = made.first(4).quantiles([0.1, 0.5, 0.9]).set_index(["region", "horizon", "quantile"])
        wide = wide["value"].unstack().reset_index()
        wide["today"] = today[wide["region"]].to_numpy()
        later = zip(wide["region"], wide["horizon"], strict=True)
        wide["seen"] = [seen.at[day + pd.Timedelta(weeks=week), name] for name, week in later]
        rows.append(wide[wide["today"] >= 10].dropna())
    rows = pd.concat(rows)
    errors = np.log1p(rows[[0.5, "today"]]).sub(np.log1p(rows["seen"]), axis=0).abs()
    means = errors.groupby(rows["horizon"]).mean()
    ratio = means[0.5] / means["today"]
    held = rows["seen"].between(rows[0.1], rows[0.9]).groupby(rows["horizon"]).mean()
    return table(
        ["California's counties", "Week 1", "2", "3", "4", "Mean"],
        [
            [
                "The median's error, over that of today's beds",
                *(f"{v:.2f}" for v in [*ratio, ratio.mean()]),
            ],
            ["80% held", *(f"{v:.0%}" for v in [*held, held.mean()])],
        ],
    )


def _rates(panel: cc.Panel) -> np.ndarray:
    return 1e5 * History.of(panel).weeks / panel.regions["population"].to_numpy()[:, None]


def advised(limit: float, panel: cc.Panel) -> np.ndarray:
    deciding.FRONTIER_RISKS = ()  # Most of the time would go to plans that are not followed.
    panel = replace(panel, measure=cc.Measure(hemisphere="none"))
    effect = cc.PolicyEffect.stated(EFFECT, sd=abs(EFFECT) / 4)
    advice = cc.decide(panel, {"per_100k": limit}, RISK, effect=effect).advice.set_index("region")
    return advice["closure"].reindex(panel.regions.index).to_numpy()


def staged(first: float, step: float, levels: int, lowest: int, panel: cc.Panel) -> np.ndarray:
    """A stage of so many `levels` begins at the rate `first`, and again at each `step` times it."""
    rate = _rates(panel.last_days(7))[:, -1].clip(min=1e-9)
    stage = (1 + np.log(rate / first) // np.log(step)).clip(min=0)
    return (lowest + levels * stage).clip(max=MAX_LEVEL)


def followed(effect: float, rule) -> np.ndarray:
    """When a rule sets orders weekly: the share of weeks over each limit, then the mean level."""
    days, results = 7 * (WEEKS_BEFORE + WEEKS_FOLLOWED), []
    for seed in WORLDS:
        panel = simulate(COUNTIES, days, STATES, effect, seed, rule, 7 * WEEKS_BEFORE).panel
        over = [(_rates(panel)[:, -WEEKS_FOLLOWED:] > limit).mean() for limit in LIMITS]
        results.append([*over, panel.closure[:, -7 * WEEKS_FOLLOWED :].mean()])
    return np.mean(results, axis=0)


def closed_loop() -> str:
    shapes = [*product((1.25, 1.6), (2, 4), (0, 3)), (2, MAX_LEVEL, 0), (2, MAX_LEVEL, 3)]
    grid = product((15, 25, 40, 60, 90, 130, 190, 280), shapes)
    rules = [partial(advised, limit) for limit in LIMITS]
    rules += [partial(staged, first, *shape) for first, shape in grid]
    rules += [partial(staged, 1, 2, 0, level) for level in (4, 6, 8, MAX_LEVEL)]
    rows = []
    for label, effect in (("As stated", EFFECT), ("Half of that", EFFECT / 2)):
        found = np.array(list(run_each(partial(followed, effect), rules, "Following")))
        for number, limit in enumerate(LIMITS):
            over, cost = found[number, [number, -1]]
            best = _least_cost(found[len(LIMITS) :, [number, -1]], over)
            rows.append(
                [label, limit, f"{over:.1%}", *(f"{v:.2f}" for v in (cost, best, cost / best))]
            )
    header = ["Limit", "Weeks over it", "Mean level", "That of the best stages", "Ratio"]
    return table(["The true effect", *header], rows)


def _least_cost(stages: np.ndarray, over: float) -> float:
    """At that rate of passing. Mixtures of two rules count, so the grid's gaps do not help us."""
    safe, unsafe = stages[stages[:, 0] <= over], stages[stages[:, 0] > over]
    mixed = [np.interp(over, *np.transpose(pair)) for pair in product(safe, unsafe)]
    return min([*safe[:, 1], *mixed], default=np.nan)


def november() -> str:
    words = ["data=california_tests", "date=2020-11-07", "limit.beds_per_100k=20", "together=true"]
    run = command("decide", *words, "report=false")
    totals = run["totals"].query("region == 'all'").set_index(["target", "horizon", "quantile"])
    panel, rows = cc.load_california_tests(), []
    for week in (1, 2, 4, 6, 8):
        day = pd.Timestamp("2020-11-07") + pd.Timedelta(weeks=week)
        cells = [str(day.date())]
        for target, series in (("cases", panel), ("beds", panel.beds)):
            low, median, high = (
                float(f"{totals.at[(target, week, q), 'value']:.2g}") for q in (0.1, 0.5, 0.9)
            )
            seen = np.nansum(History.of(series.until(day)).weeks[:, -1])
            cells += [f"{median:,.0f} ({low:,.0f} to {high:,.0f})", f"{seen:,.0f}"]
        rows.append(cells)
    header = ["Week to", "Cases forecast (80%)", "Reported", "Beds forecast (80%)", "Occupied"]
    advice = run["advice"].iloc[0]
    levels = run["frontier"].query("option == 'chosen'")["levels"].item()
    return (
        f"{table(header, rows)}\n\nUnder the orders in force, the chance of passing the limit of "
        f"{advice['limit']:,.0f} beds was {advice['chance_holding']:.0%} in the worst week. The "
        f"median county was at level {advice['closure_today']:g}, and the plan's weekly levels "
        f"were {levels}."
    )
