"""The accuracy figures of docs/results.md. Each function gives a Markdown table."""

import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from measuring import seconds_and_gigabytes, table

import closurecast as cc
from closurecast.cli.config import compose
from closurecast.core.arrays import trailing_sum
from closurecast.core.parallel import run_each
from closurecast.datasets.download import fetch
from closurecast.evaluation.audit import mean_effect
from closurecast.features.history import settled, with_outcomes
from closurecast.simulation.demo import simulate

SIMULATED_PANELS = range(1000, 1020)  # Seeds that played no part in designing the methods.


def command(output: str, *words: str) -> tuple[pd.DataFrame, str]:
    """One table that a command writes, and what the command cost."""
    with TemporaryDirectory() as out:
        cost = seconds_and_gigabytes([sys.executable, "-m", "closurecast", *words, f"out={out}"])
        return pd.read_csv(Path(out, output)), "{:.0f} s and {:.2f} GB".format(*cost)


def paper() -> str:
    def run(*words: str) -> tuple[pd.DataFrame, str]:
        return command("metrics.csv", "train", "data=california", *words)

    def seeds(numbers: range, *words: str) -> list[pd.DataFrame]:
        untimed = [*words, "audit=false", "parallel.jobs=1"]
        with ThreadPoolExecutor(2) as pool:
            return list(pool.map(lambda seed: run(f"seed={seed}", *untimed)[0], numbers))

    first, cost = run("seed=0")
    recipe = pd.concat(seeds(range(5), "experiment=paper", "baselines=[]"))
    metrics = pd.concat([first, *seeds(range(1, 5)), recipe.assign(model="`experiment=paper`")])
    means = metrics.groupby(["model", "split"], sort=False).mean()
    rows = [["The paper, one run", "0.0445", "0.0625", "0.757", ""]]
    for model in metrics["model"].unique():
        cv, test = means.loc[model, "cv"], means.loc[model, "test"]
        r2 = f"{test.pearson_r2:.3f}".replace("nan", "")
        rows.append([model, f"{cv.rmse:.4f}", f"{test.rmse:.4f}", r2, f"{test.bias:+.3f}"])
    header = ["Model", "CV RMSE", "Test RMSE", "Test r²", "Test bias"]
    return f"{table(header, rows)}\n\nThe whole default run took {cost}."


def backtest(*words: str) -> str:
    scores, cost = command("scores.csv", "backtest", *words)
    change = scores[scores["target"] == "delta_rt"].set_index("model")
    cases = scores[scores["target"] == "cases"].set_index(["model", "horizon"])
    rows = []
    for model in [*change.index, "flat_line"]:
        own = ["", "", ""]
        if model in change.index:
            row = change.loc[model]
            own = [
                f"{row.rmse:.4f}",
                f"{row.relative_rmse:.3f}",
                f"{row.coverage_80:.0%} / {row.coverage_95:.0%}",
            ]
        weeks = cases.loc[model]
        held = " / ".join(
            f"{weeks[c].min():.0%}-{weeks[c].max():.0%}" for c in ("coverage_80", "coverage_95")
        )
        rows.append([model, *own, *(f"{wis:.3f}" for wis in weeks["relative_wis"]), held])
    header = [
        "Model",
        "`delta_rt` RMSE",
        "Relative",
        "80% / 95% held",
        "Cases: WIS, week 1",
        "2",
        "3",
        "4",
        "80% / 95% held",
    ]
    size = f"{change['n'].iloc[0]:,} forecasts of `delta_rt` a model."
    return f"{table(header, rows)}\n\n{size} The run took {cost}."


CANDIDATES = {
    "Networks alone, as on the paper's protocol": cc.Umnn(week_effects=False),
    "Linear path and the networks' offsets": cc.Umnn(offset_share=1, within_week_decay=0.001),
    "The same, shrunk harder": cc.Umnn(offset_share=1),
    "Linear path, with the networks for the response only (the default)": cc.Umnn(),
    "ridge": cc.Ridge(),
    "boosting": cc.Boosting(),
}


def _candidate_errors(panel: cc.Panel, snapshots, origin: pd.Timestamp) -> np.ndarray:
    known = panel.until(origin)
    past = with_outcomes(snapshots.until(origin), known, *settled(known, cc.RtSettings()))
    today = snapshots.take(snapshots["date"] == origin).labelled()
    forecasts = [model.fit(past).predict(today) for model in CANDIDATES.values()]
    return np.stack([*forecasts, np.zeros(len(today))]) - today["delta_rt"]


def model_choice() -> str:
    columns = []
    for panel, end in (
        (cc.load_california_tests(), "2020-10-01"),
        (cc.load_us_states(), "2021-02-07"),
    ):
        snapshots = cc.make_snapshots(panel, cc.SnapshotSettings(start="2020-05-01", end=end))
        origins = pd.date_range("2020-06-27", end, freq="7D")
        errors = run_each(partial(_candidate_errors, panel, snapshots), origins, "Comparing")
        rmse = np.sqrt(np.mean(np.hstack(list(errors)) ** 2, axis=1))
        columns.append([f"{ratio:.3f}" for ratio in rmse[:-1] / rmse[-1]])
    header = ["Candidate", "`california_tests` to 2020-10-01", "`us_states`"]
    return table(header, zip(CANDIDATES, *columns, strict=True))


def audit() -> str:
    sets = ["california", "california_tests", "us_states"]
    effects = [command("effects.csv", "audit", f"data={name}")[0] for name in sets]
    cells = [
        [
            f"{row.estimate:+.4f} ({row.lower:+.4f} to {row.upper:+.4f})"
            for row in found.itertuples()
        ]
        for found in effects
    ]
    return table(
        ["Method", *(f"`{name}`" for name in sets)], zip(effects[0]["method"], *cells, strict=True)
    )


def _recovered(effect: float, seed: int) -> dict[str, float]:
    simulation = simulate(effect=effect, seed=seed)
    snapshots = cc.make_snapshots(simulation.panel).labelled()
    found = cc.run_audit(simulation.panel, snapshots)
    renewal = found.effects.set_index("method").loc["renewal"]
    learnt = mean_effect(cc.Umnn(seed=seed).fit(snapshots), snapshots)
    return {
        "renewal": renewal.estimate,
        "held": renewal.lower <= effect <= renewal.upper,
        "truth": np.expm1(effect) * simulation.true_rt.mean(),
        "diluted": learnt,
        "dilution": found.dilution,
        "network": learnt / found.dilution,
        "supported": found.verdict.finding == "supported",
    }


def recovery() -> str:
    runs = [
        pd.DataFrame(run_each(partial(_recovered, effect), SIMULATED_PANELS, "Simulating"))
        for effect in (0, -0.04)
    ]
    lines = {
        "`renewal`, mean estimate": lambda run: f"{run.renewal.mean():+.4f}",
        "Its 95% interval holds the truth": lambda run: f"{run.held.sum()} of {len(run)}",
        "True change in `delta_rt`": lambda run: f"{run.truth.mean():+.4f}",
        "The network's, as learnt": lambda run: f"{run.diluted.mean():+.4f}",
        "Dilution, as computed from each panel": lambda run: f"{run.dilution.mean():.2f}",
        "The network's, as projected": lambda run: f"{run.network.mean():+.4f}",
        "Its range over the panels": lambda run: (
            f"{run.network.min():+.4f} to {run.network.max():+.4f}"
        ),
        "The verdict is `supported`": lambda run: f"{run.supported.sum()} of {len(run)}",
    }
    rows = ([name, *map(describe, runs)] for name, describe in lines.items())
    return table(["Simulated", "No effect", "-0.04 a level"], rows)


def rtlive() -> str:
    published = pd.read_csv(fetch("State_Rt_vals.csv"), parse_dates=["date"])
    wide = published.pivot(index="region", columns="date")
    regions = pd.DataFrame({"name": wide.index, "state": "", "population": np.nan}, wide.index)
    panel = cc.Panel(
        regions, wide["tests"].columns, wide["positive"].to_numpy(), wide["tests"].to_numpy()
    )
    ours = cc.estimate_rt(panel, cc.RtSettings(**compose("rt", ["rt=rtlive"])["rt"])).table()
    both = ours.merge(published).query("date >= '2020-04-15'")
    gap = (both["rt"] - both["median"]).abs()
    width = (both["upper"] - both["lower"]).mean() / (both["upper_80"] - both["lower_80"]).mean()
    row = [
        both["region"].nunique(),
        f"{gap.mean():.4f}",
        f"{gap.groupby(both['region']).mean().max():.4f}",
        f"{width:.2f}",
    ]
    return table(
        ["States", "Mean absolute difference", "Worst state", "80% interval, ours over theirs"],
        [row],
    )


def rt_coverage() -> str:
    simulation = simulate(counties=200, states=10, seed=SIMULATED_PANELS[0])
    daily = simulation.panel
    saturday = daily.dates.day_of_week == 5
    weekly = {
        name: np.where(saturday, trailing_sum(daily.daily[name], 7), np.nan)
        for name in ("cases", "tests")
    }
    size = np.digitize(daily.cases.mean(axis=1), [5, 50])
    rows = []
    for name, panel in {"Daily": daily, "Weekly": replace(daily, **weekly)}.items():
        found = cc.estimate_rt(panel).table().pivot(index="region", columns="date")
        lower, upper = (
            found[end].reindex(columns=daily.dates).to_numpy(float) for end in ("lower", "upper")
        )
        held = np.ma.array(
            (lower <= simulation.true_rt) & (simulation.true_rt <= upper), mask=np.isnan(lower)
        )
        rows.append([name, *(f"{held[size == group].mean():.0%}" for group in range(3))])
    return table(["Simulated reports", "Under 5 cases a day", "5 to 50", "Over 50"], rows)
