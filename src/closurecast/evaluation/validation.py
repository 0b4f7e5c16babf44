"""Cross-validation of what users get: forecasts for held-out regions, in later weeks.

Holding out regions alone would let a model learn each week's outcome from the other regions.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from closurecast.core.versions import known_on, usual_lag
from closurecast.epi.effects.policy_effect import EffectSettings
from closurecast.epi.effects.study import effect_for
from closurecast.evaluation.outcomes import with_observed
from closurecast.forecasts.flat_line import FlatLine
from closurecast.forecasts.forecast import NEAR_WEEKS, dated
from closurecast.forecasts.scores import QUANTILES, TASK, Quantiles
from closurecast.forecasts.spread import quantiles_of
from closurecast.network.forecaster import Network
from closurecast.paper.calibrated import Calibrated, calibrate, calibration_of, can_calibrate
from closurecast.paper.crossval import Evaluation
from closurecast.paper.model import ResponseModel
from closurecast.paper.snapshots import HORIZONS, Snapshots

SHIPPED = "shipped"
MOST_ORIGINS = 52
SCORES = ["model", "n", "wis", "relative_wis", "coverage_80", "coverage_95"]


def held_out_forecasts(
    evaluation: Evaluation, models: Sequence[ResponseModel], effect: EffectSettings
) -> pd.DataFrame | None:
    """Rows like those of forecasts.csv, by the evaluation's fit of each fold, or None if no later
    week is left. With one region there are no folds, and only the weeks are held out."""
    division, own, rt = evaluation.division, models[0], evaluation.division.train.rt
    seen_until = division.train_end + pd.Timedelta(days=division.train.settings.target_window)
    later = division.later.take((division.later.table["date"] >= seen_until).to_numpy())
    dates = np.unique(later["date"])
    later = later.take(np.isin(later["date"], dates[:: 1 + (len(dates) - 1) // MOST_ORIGINS or 1]))
    everything = np.arange(len(division.train))
    folds = [
        (division.train.take(learnt), np.isin(later["region"], division.train["region"][held]))
        for learnt, held in division.folds or [(everything, everything)]
    ]
    scored = np.any([held for _, held in folds], axis=0)
    if not scored.any():
        return None
    tables: list[pd.DataFrame] = []
    networks: list[tuple[str, Network, np.ndarray]] = []
    for model in models:
        for fit, (learnt, held) in zip(evaluation.fits[model.name], folds, strict=False):
            if isinstance(fit, Network):
                networks.append((model.name, fit, held))
            elif held.any() and can_calibrate(learnt):
                # A baseline's few parameters cannot overfit, so its own errors serve.
                calibrated = (
                    calibrate(model, learnt, rt)
                    if model is own
                    else Calibrated(fit, calibration_of(learnt, fit.predict(learnt), rt), rt)
                )
                tables.append(_by_response(calibrated, later.take(held)).assign(model=model.name))
    if isinstance(own, Network) and own.tune:
        networks.append((SHIPPED, own, scored))
    tables += _by_origin(networks, later, scored, seen_until, effect)
    forecasts = with_observed(pd.concat(tables, ignore_index=True), later.panel)
    forecasts = forecasts.dropna(subset=["value", "observed"])
    return forecasts if len(forecasts) else None


def _by_origin(
    networks: list[tuple[str, Network, np.ndarray]],
    later: Snapshots,
    scored: np.ndarray,
    seen_until: pd.Timestamp,
    settings: EffectSettings,
) -> Iterator[pd.DataFrame]:
    """The flat line's forecasts and the networks', with the effect known when training ended."""
    panel, rt, regions = later.panel, later.rt, later.positions_in(later.panel)[0]
    effect = None
    if networks:
        effect, _ = effect_for(panel.until(seen_until), rt, settings, later.settings)
    for date, rows in later.table.groupby("date").indices.items():
        origin = pd.Timestamp(str(date))
        known = known_on(panel, origin, usual_lag(panel, origin))
        flat = FlatLine().forecast(known, NEAR_WEEKS)
        yield flat.quantiles([*QUANTILES], regions[rows[scored[rows]]]).assign(model=FlatLine.name)
        for name, network, held in networks:
            made = network.replayed(panel, origin, rt, effect)
            yield made.quantiles([*QUANTILES], regions[rows[held[rows]]]).assign(model=name)


def _by_response(model: Calibrated, rows: Snapshots) -> pd.DataFrame:
    draws = dict(model.draws(rows.filled(), np.zeros((len(rows), 1))))
    paths = np.concatenate([draws[f"cases_{weeks}"] for weeks in HORIZONS], axis=1)
    values = np.stack(quantiles_of(paths, [*QUANTILES]), -1) / rows["per_unit"][:, None, None]
    cells = {"horizon": np.repeat(HORIZONS, len(QUANTILES))}
    cells["quantile"] = np.tile(QUANTILES, len(HORIZONS))
    tasks = rows.table[["region", "date"]].rename(columns={"date": "origin"})
    table = tasks.merge(pd.DataFrame(cells), how="cross")
    return dated(table.assign(target="cases", value=values.ravel()))


def validation_scores(forecasts: pd.DataFrame, floor: float) -> pd.DataFrame:
    """The rows of validation.csv: weeks 1 to 4 together, on what every model forecast."""
    scores = Quantiles.of(forecasts, floor).scores()
    models = scores.groupby(TASK)["model"].transform("size")
    groups = scores[models == models.max()].groupby("model", sort=False)
    table = groups[["wis", "coverage_80", "coverage_95"]].mean().assign(n=groups.size())
    table["relative_wis"] = table["wis"] / table["wis"].get(FlatLine.name, np.nan)
    return table.sort_values("wis").reset_index()[SCORES]
