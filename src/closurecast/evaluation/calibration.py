"""Whether what forecasts claim comes true as often as they say: ranges, and chances."""

import numpy as np
import pandas as pd

from closurecast.core.arrays import paths
from closurecast.core.panel import Panel
from closurecast.epi.rt.weeks import complete_weeks
from closurecast.forecasts.forecast import NEAR_WEEKS, WEEKS, Forecast
from closurecast.forecasts.scores import COVERAGES, Quantiles

RANGES = ("regions", "totals", "four_weeks", "nowcasts", "earlier_nowcasts", "beds")
CHANCES = ("rising", "threshold", "peak_passed")
BINS = (0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1)
COLUMNS = ["kind", "stated", "came_true", "n", "lowest", "highest"]
SETTLED_DAYS = 28  # Until then, the last version of a week is not its outcome.
RISE = 1.5  # Besides the past year's highest week, a threshold this far above last week is tried.
_BEFORE = 52


def stated_chances(made: Forecast, rows: np.ndarray) -> pd.DataFrame:
    """The chances that a page states for these regions, each with the `weeks` that decide it.

    `level` is a threshold, or the number of weeks that a peak's wave has lasted.
    """
    claims: list[tuple] = [("rising", made.chance_of_growth(), 2, np.nan)]
    seen, near = made.history.last(_BEFORE), made.paths[:, :NEAR_WEEKS]
    for level in (np.fmax.reduce(seen, axis=1), RISE * seen[:, -1]):
        chance = (near > level[:, None, None]).any(axis=1).mean(axis=1)
        claims.append(("threshold", np.where(level > 0, chance, np.nan), near.shape[1], level))
    # The shorter claim stands in where the data end before the whole one can be judged.
    whole = made.paths.shape[1] + (0 if made.later is None else made.later.shape[1])
    for weeks in sorted({min(WEEKS, whole), whole}):
        peaks = made.peak_draws(until=made.origin + pd.Timedelta(weeks=weeks))
        claims.append(("peak_passed", (peaks.week <= 0).mean(axis=1), weeks, made.wave_weeks))
    tables = [
        pd.DataFrame({"region": made.regions, "chance": chance, "level": level})
        .iloc[rows[made.known[rows]]]
        .assign(kind=kind, origin=made.origin, weeks=weeks)
        for kind, chance, weeks, level in claims
    ]
    return pd.concat(tables, ignore_index=True).dropna(subset="chance")


def calibration(ranges: pd.DataFrame, chances: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """The rows of calibration.csv, from one model's quantiles with outcomes, and its chances."""
    claims = pd.concat([_held(ranges, panel), _came_true(chances, panel)]).dropna()
    groups = claims.groupby(["kind", "lowest", "highest"])
    table = groups[["stated", "came_true"]].mean().assign(n=groups.size()).reset_index()
    order = table["kind"].map([*RANGES, *CHANCES].index)
    return table.iloc[np.argsort(order, kind="stable")][COLUMNS].reset_index(drop=True)


def _held(ranges: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    rows = ranges[ranges["target"].isin(["cases", "total", "sum_4", "beds"])]
    if panel.measure.is_count:  # As a page shows them.
        rows = rows.assign(value=rows["value"].round())
    scores = Quantiles.of(rows).scores()
    target, horizon = scores["target"], scores["horizon"]
    is_total = scores["region"].isin(panel.regions.index[panel.is_total])
    kinds = {
        "beds": target == "beds",
        "four_weeks": target == "sum_4",
        "nowcasts": horizon == 0,
        "earlier_nowcasts": horizon < 0,
        "totals": (target == "total") | is_total,
    }
    scores["kind"] = np.select([*kinds.values()], [*kinds], "regions")
    settled = scores["origin"] <= panel.dates[-1] - pd.Timedelta(days=SETTLED_DAYS)
    held = scores[settled | (horizon > 0)].melt("kind", [*COVERAGES], "stated", "came_true")
    stated = held["stated"].str.removeprefix("coverage_").astype(float) / 100
    return held.assign(stated=stated, lowest=stated, highest=stated)


def _came_true(chances: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    weeks, level = chances["weeks"].to_numpy(int), chances["level"].to_numpy(float)[:, None]
    ahead = int(weeks.max(initial=2))
    days, slot = np.unique(panel.dates.get_indexer(chances["origin"]), return_inverse=True)
    around = paths(complete_weeks(panel), days + 7 * ahead, 7 * (_BEFORE + ahead))[..., 6::7]
    around = around[panel.regions.index.get_indexer(chances["region"]), slot]
    before, after = around[:, :_BEFORE], around[:, _BEFORE:]
    highest = np.where(np.arange(ahead) < weeks[:, None], after, -np.inf).max(axis=1)
    so_far = np.fmax.reduce(np.where(np.arange(_BEFORE)[::-1] < level, before, np.nan), axis=1)
    kind = chances["kind"]
    margin = np.select(
        [kind == "rising", kind == "threshold"],
        [after[:, 1] - before[:, -1], highest - level[:, 0]],
        so_far - highest,
    )
    came_true = np.where(kind == "peak_passed", margin >= 0, margin > 0)
    claims = chances.assign(stated=chances["chance"], came_true=came_true * 1.0)[
        np.isfinite(margin)
    ]
    shorter = claims.duplicated(["kind", "region", "origin"], keep="last")
    claims = claims[~(shorter & (claims["kind"] == "peak_passed"))]
    place = (np.searchsorted(BINS, claims["stated"], "right") - 1).clip(max=len(BINS) - 2)
    claims = claims.assign(lowest=np.take(BINS, place), highest=np.take(BINS, place + 1))
    return claims[["kind", "stated", "came_true", "lowest", "highest"]]
