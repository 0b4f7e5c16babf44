"""What training on a series' past does for its later weeks, as a Markdown table."""

from collections.abc import Iterator
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from measuring import table

import closurecast as cc
from closurecast.core.parallel import Workers
from closurecast.epi.rt.presets import settings_for
from closurecast.evaluation.outcomes import with_observed
from closurecast.forecasts.flat_line import FlatLine
from closurecast.forecasts.scores import QUANTILES, TASK, Quantiles, log_floor
from closurecast.network.prediction import at_levels

CUTS = 3  # Of each series, for one region and for two.


def six_series(data: Path) -> Iterator[tuple[str, cc.Panel]]:
    def before_covid(panel: cc.Panel) -> cc.Panel:
        reported = panel.dates[np.isfinite(panel.cases).any(axis=0)]
        return panel.until(reported[reported <= "2020-02-29"][-1])

    ilinet = cc.read_files(data / "ilinet_state.csv", columns={"cases": "unweighted_ili"})
    yield "ILINet, to February 2020", before_covid(ilinet)
    yield "France, influenza-like illness", cc.read_files(data / "schools/france_ili.csv")
    yield "France, diarrhoea", cc.read_files(data / "schools/france_diarrhoea.csv")
    germany = cc.read_files(data / "schools/germany_flu.csv")
    yield "Germany, influenza, to February 2020", before_covid(germany)
    with ZipFile(data / "tycho_level1.zip") as archive:
        rows = pd.read_csv(archive.open("ProjectTycho_Level1_v1.0.0.csv"), low_memory=False)
    for disease in ("measles", "mumps"):
        own = rows[(rows["loc_type"] == "STATE") & (rows["disease"].str.lower() == disease)]
        years = own[own["epi_week"] < own["epi_week"].min() + 1500]
        yield f"Tycho, {disease}, 15 years", cc.read_files(years)


def rows_of(network: cc.Umnn, features, known: cc.Panel) -> pd.DataFrame:
    """The quantiles of four weeks, for the regions that reported in the last one."""
    logs = network.prediction(features).quantiles[:, :4] @ at_levels(QUANTILES)
    values = np.expm1(logs.clip(min=0)) / features.per_unit[:, None, None]
    reported = np.isfinite(known.cases[:, -7:]).any(axis=1) & ~known.is_total
    cells = [known.regions.index[reported], range(1, 5), QUANTILES]
    rows = pd.MultiIndex.from_product(cells, names=["region", "horizon", "quantile"])
    return rows.to_frame(index=False).assign(
        target="cases", origin=features.origin, value=values[reported].ravel()
    )


def later_scores(panel: cc.Panel) -> dict[str, float]:
    """Log WIS on every week of the last third, after `train` on the first two thirds."""
    rt, shipped = settings_for(panel.measure, None), cc.Umnn()
    weeks = panel.dates[::-7][::-1]
    origins = weeks[len(weeks) * 2 // 3 : -1]
    with Workers(jobs=1).activate():
        trained = shipped.train(shipped.past(panel.until(origins[0]), rt))
    made = []
    for origin in origins:
        known = panel.until(origin)
        for name, network in (("shipped", shipped), ("trained", trained)):
            made.append(rows_of(network, shipped.features(known, rt), known).assign(model=name))
        made.append(FlatLine().forecast(known, 4).quantiles(QUANTILES).assign(model="flat"))
    scores = Quantiles.of(with_observed(pd.concat(made), panel), log_floor(panel)).scores()
    wis = scores.pivot(index=TASK, columns="model", values="wis").dropna().mean()
    return {**wis, "kept": trained.check.helped}


def few_regions(panel: cc.Panel, regions: int, seed: int) -> cc.Panel:
    """Drawn at random from those that reported in most weeks."""
    reports = np.isfinite(panel.cases).sum(axis=1)
    usual = panel.regions.index[(reports > 0.8 * reports.max()) & ~panel.is_total]
    return panel.select(np.random.default_rng([regions, seed]).choice(usual, regions, False))


def training(data: Path) -> str:
    rows, ratios = [], []
    with Parallel(-1) as parallel:
        for name, panel in six_series(data):
            cuts = [few_regions(panel, n, seed) for n in (1, 2) for seed in range(CUTS)]
            whole, *few = parallel(map(delayed(later_scores), [panel, *cuts]))
            small = np.reshape([each["trained"] / each["shipped"] for each in few], (2, CUTS))
            own = [whole["shipped"] / whole["flat"], whole["trained"] / whole["shipped"]]
            ratios.append([*own, *small.mean(axis=1)])
            rows.append([name, *(f"{ratio:.3f}" for ratio in ratios[-1]), f"{small.max():.3f}"])
    rows.append(["Mean", *(f"{ratio:.3f}" for ratio in np.mean(ratios, axis=0)), ""])
    header = ["Shipped, over the flat line", "Trained, over shipped", "One region", "Two regions"]
    return table(["Series", *header, "The worst cut"], rows)
