"""Other diseases and units, with years of history. Each function gives a Markdown table."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
import torch
from general_forecasters import LEVELS, WEEKS, ask
from joblib import Memory
from measure_training import rows_of
from measuring import command, table

import closurecast as cc
from closurecast.core.parallel import Workers
from closurecast.epi.rt.presets import settings_for
from closurecast.evaluation.outcomes import with_observed
from closurecast.forecasts.flat_line import FlatLine
from closurecast.forecasts.history import History
from closurecast.forecasts.scores import TASK, Quantiles, log_floor
from closurecast.network.corpus import make_examples
from closurecast.network.loss import losses

ORIGINS, REGIONS_FOR_CHRONOS = 40, 12
TYCHO = ("measles", "mumps", "hepatitis a", "pertussis")
TYCHO_YEARS = 7, 14  # From each disease's first report.
# Chronos takes minutes, and its answers do not change with our code.
ask_once = Memory(Path(__file__).parents[1] / "outputs" / ".general-forecasters", verbose=0).cache(
    ask
)


def long_histories(data: Path) -> Iterator[tuple[str, cc.Panel, pd.DatetimeIndex]]:
    """Each set with its origins, which are spread evenly over the weeks that most regions have."""

    def origins(panel: cc.Panel, first: str | pd.Timestamp, last: str | pd.Timestamp):
        history = History.of(panel)
        reported = pd.Series(np.isfinite(history.weeks).sum(axis=0), history.dates)[first:last]
        weeks = reported.index[reported >= reported.max() / 2]
        return weeks[np.linspace(0, len(weeks) - 1, ORIGINS).round().astype(int)]

    panel = cc.read_files(data / "ilinet_state.csv", columns={"cases": "unweighted_ili"})
    yield "ILINet, percent of visits", panel, origins(panel, "2016-01-01", "2019-12-01")
    rows = pd.read_csv(data / "flusurv.csv")
    rows = rows[~rows["location"].str.startswith("network")]
    panel = cc.read_files(rows, disease="flu")
    yield "FluSurv, admissions per 100,000", panel, origins(panel, "2010-10-01", "2020-02-01")
    with ZipFile(data / "tycho_level1.zip") as archive:
        rows = pd.read_csv(archive.open("ProjectTycho_Level1_v1.0.0.csv"), low_memory=False)
    rows = rows.query("loc_type == 'STATE'")
    for disease in TYCHO:
        own = rows[rows["disease"].str.lower() == disease]
        panel = cc.read_files(
            own[own["epi_week"] < own["epi_week"].min() + 100 * (TYCHO_YEARS[1] + 1)]
        )
        first, last = (panel.dates[0] + pd.DateOffset(years=years) for years in TYCHO_YEARS)
        yield f"Tycho, {disease}", panel, origins(panel, first, last)


def _rows(model: str, values: np.ndarray, regions: pd.Index, origin: pd.Timestamp) -> pd.DataFrame:
    cells = [regions, range(1, WEEKS + 1), LEVELS]
    rows = pd.MultiIndex.from_product(cells, names=["region", "horizon", "quantile"]).to_frame()
    return rows.assign(
        model=model, target="cases", origin=origin, value=values.ravel()
    ).reset_index(drop=True)


def own_forecasts(panel: cc.Panel, origins: pd.DatetimeIndex) -> Iterator[pd.DataFrame]:
    """The network as it ships, and the flat line."""
    network, rt = cc.Umnn(), settings_for(panel.measure, None)
    for origin in origins:
        known = panel.until(origin)
        yield rows_of(network, network.features(known, rt), known).assign(model="shipped")
        yield FlatLine().forecast(known, WEEKS).quantiles(LEVELS).assign(model="flat")


def chronos_forecasts(
    panel: cc.Panel, origins: pd.DatetimeIndex, python: str
) -> Iterator[pd.DataFrame]:
    weeks, floor = History.of(panel.until(origins[0])).weeks, log_floor(panel)
    rows = np.flatnonzero(np.isfinite(weeks).any(axis=1))
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, REGIONS_FOR_CHRONOS).round().astype(int))]
    histories = [History.of(panel.until(origin)).weeks[rows] / floor for origin in origins]
    for origin, values in zip(origins, ask_once(python, "chronos", histories)[0], strict=True):
        yield _rows("chronos", values * floor, panel.regions.index[rows], origin)


def histories(data: Path, python: str) -> str:
    pairs = [("shipped", "flat"), ("shipped", "chronos")]
    rows, ratios = [], []
    for name, panel, origins in long_histories(data):
        made = [*own_forecasts(panel, origins), *chronos_forecasts(panel, origins, python)]
        forecasts = with_observed(pd.concat(made, ignore_index=True), panel)
        scores = Quantiles.of(forecasts, log_floor(panel)).scores()
        wis = scores.pivot(index=TASK, columns="model", values="wis")
        ratios.append([np.divide(*wis[list(pair)].dropna().mean()) for pair in pairs])
        held = scores.loc[scores["model"] == "shipped", "coverage_95"].mean()
        years = f"{origins[0].year} to {origins[-1].year}"
        rows.append([name, years, *(f"{ratio:.2f}" for ratio in ratios[-1]), f"{held:.0%}"])
    rows.append(["Mean", "", *(f"{ratio:.2f}" for ratio in np.mean(ratios, axis=0)), ""])
    header = ["Over the flat line", "Over Chronos-2", "95% held"]
    return table(["Series", "Origins", *header], rows)


def percentages(data: Path) -> str:
    words = [f"data.cases={data / 'ilinet_state.csv'}", "start=2016-01-01", "end=2019-12-01"]
    words += ["model.tune=false", "score_rt=false", "baselines=[]", "snapshots.min_cases=0"]
    rows = []
    for name, column in (("A count", "ilitotal"), ("A percentage", "unweighted_ili")):
        scores = command("backtest", *words, f"data.columns.cases={column}")["scores"]
        means = scores.groupby("model")[["wis", "coverage_80", "coverage_95"]].mean()
        wis, *held = means.loc["umnn"]
        rows.append(
            [name, f"{wis / means.at['flat_line', 'wis']:.3f}", *(f"{v:.0%}" for v in held)]
        )
    return table(["ILINet as", "Over its flat line", "80% held", "95% held"], rows)


@torch.no_grad()
def hemispheres() -> str:
    """The same seed gives the same worlds but for the season."""
    layers, rows = cc.Umnn().layers, []
    for name, shares in (("North", (1, 0, 0)), ("South", (0, 1, 0))):
        batch = make_examples(1000, [12345], shares).as_tensors()
        rows.append([name, float(losses(layers, batch)[:, :WEEKS].mean())])
    cells = [[name, f"{wis:.4f}", f"{wis / rows[0][1]:.3f}"] for name, wis in rows]
    return table(["Simulated worlds", "Log WIS, weeks 1 to 4", "Over the north's"], cells)


def rivals_speed(python: str, regions: int = 3000) -> str:
    panel = replace(cc.simulate_panel(regions, 365, states=50), closure=None)
    weekly = History.of(panel).weeks
    times = {
        "AutoETS": ask(python, "autoets", [weekly])[1],
        "Chronos-2, on a tenth of the regions": ask(python, "chronos", [weekly[::10]])[1],
    }
    ours = {
        "The same quantiles from `forecast_quantiles`": cc.forecast_quantiles,
        "Joint paths from `forecast`": cc.forecast,
    }
    with Workers(jobs=1).activate():
        for name, call in ours.items():
            call(panel.select(panel.regions.index[:2]))
            start = time.process_time()
            call(replace(panel))
            times[name] = 1000 * (time.process_time() - start) / regions
    rows = [[name, f"{ms:.2f}", f"{times['AutoETS'] / ms:.1f}"] for name, ms in times.items()]
    return table(["Forecast", "ms a region", "AutoETS takes this many times as long"], rows)
