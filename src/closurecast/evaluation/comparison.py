"""Our forecasts against each rival's, a pair at a time, on what both forecast."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from closurecast.core.panel import Panel
from closurecast.data.tables.cells import counted
from closurecast.epi.rt.weeks import complete_weeks
from closurecast.forecasts.scores import COVERAGES, LEVEL_DECIMALS, TASK, Quantiles, log_floor

RANKED_SHARE = 0.75
PHASES = ("rising", "peak", "falling")
PEAK_REACH = 4  # Weeks on each side that a peak tops,
PEAK_HEIGHT = 1.2  # and by how much it tops the lowest of them.
_MEANS = ["wis", "wis_counts", *COVERAGES]


def with_rivals(
    forecasts: pd.DataFrame, rivals: pd.DataFrame, notes: list[str] | None = None
) -> pd.DataFrame:
    """Our long table, then the rivals' forecasts of the same targets, with our outcomes.

    A rival that has the name of one of our models is called rival_NAME.
    """
    notes = [] if notes is None else notes
    taken = {*forecasts["model"].unique(), *rivals["model"].unique()}
    for name in sorted(set(forecasts["model"].unique()) & set(rivals["model"].unique())):
        free = f"rival_{name}"
        while free in taken:
            free = f"rival_{free}"
        rivals = rivals.replace({"model": {name: free}})
        notes.append(f"The rival {name} has the name of one of our models, and is called {free}.")
    outcomes = forecasts.drop_duplicates(TASK)[[*TASK, "observed"]]
    shared = rivals.drop(columns="observed", errors="ignore").merge(outcomes, on=TASK)
    ours = forecasts["quantile"].round(LEVEL_DECIMALS).unique()
    usable = shared[shared["quantile"].round(LEVEL_DECIMALS).isin(ours)]
    given, kept = (t.drop_duplicates(["model", *TASK])["model"] for t in (rivals, usable))
    for name, count in given.value_counts().sub(kept.value_counts(), fill_value=0).items():
        if count:
            notes.append(
                f"{name}: left out {counted(int(count), 'forecast')} of {given.eq(name).sum():,}, "
                "for which we have none of the same origin, region, horizon and quantile levels."
            )
    return pd.concat([forecasts, shared], ignore_index=True)


def compare_with_rivals(
    forecasts: pd.DataFrame, panel: Panel, model: str, rivals: pd.DataFrame | Sequence[str]
) -> pd.DataFrame:
    """The rows of rivals.csv: `model` against each rival on cases, in all, by horizon and phase.

    `rivals` is a table from `read_rivals`, or names other models in `forecasts`. A ratio below 1
    favours `model`. `levels` is the fewest quantile levels on which a forecast was compared.
    """
    if isinstance(rivals, pd.DataFrame):
        ours = forecasts[forecasts["model"] == model]
        forecasts = with_rivals(ours, rivals)
        absent = set(rivals["model"].unique()) - {model}
        rivals = sorted({*forecasts["model"].unique(), *absent} - {model})
    wanted = forecasts["target"].eq("cases") & forecasts["model"].isin([model, *rivals])
    every = Quantiles.of(forecasts[wanted], log_floor(panel))
    is_ours = every.rows["model"] == model
    theirs, own = every.take(~is_ours).shared_with(every.take(is_ours))

    pairs = own.scores().join(theirs.scores()[["model", *_MEANS]].add_prefix("rival_"))
    pairs = pairs.rename(columns={"rival_model": "rival"})
    pairs["phase"] = phases(panel, pairs["region"], _week_ends(pairs))
    overall = _summary(pairs, []).reindex(list(rivals)).fillna({"n": 0, "levels": 0})
    by_horizon, by_phase = (_summary(pairs, [name]) for name in ("horizon", "phase"))
    parts = [part.reset_index() for part in (overall, by_horizon, by_phase)]
    parts = [
        part.assign(
            **{k: part[k].astype(str) if k in part else "all" for k in ("horizon", "phase")}
        )
        for part in parts
    ]
    table = pd.concat(parts).sort_values("rival", kind="stable").astype({"n": int, "levels": int})
    for score in ("wis", "wis_counts"):
        table[f"relative_{score}"] = table[score] / table[f"rival_{score}"]
    names = (f"{prefix}{score}" for score in _MEANS for prefix in ("", "rival_", "relative_"))
    columns = ["model", "rival", "horizon", "phase", "n", "levels"]
    columns += [name for name in names if name in table]
    return table.assign(model=model)[columns].reset_index(drop=True)


def rank_field(forecasts: pd.DataFrame, models: Sequence[str], floor: float) -> pd.DataFrame:
    """The rows of field.csv: pairwise relative WIS (Cramer et al. 2022), as the hubs rank teams.

    A model's score is the geometric mean of its ratios to every model, each on the forecasts that
    the two share. Only the levels that all give count, and only models with most of the targets.
    """
    every = Quantiles.of(
        forecasts[forecasts["target"].eq("cases") & forecasts["model"].isin(models)], floor
    )
    count = every.rows["model"].value_counts()
    theirs = every.rows.loc[every.rows["model"] != models[0], "task"].nunique()
    every = every.take(every.rows["model"].isin(count.index[count >= RANKED_SHARE * theirs]))
    given = (
        pd.DataFrame(~np.isnan(every.values)).groupby(every.rows["model"]).any().all().to_numpy()
    )
    scores = every.only_at(given).scores()
    table = pd.DataFrame({"n": scores["model"].value_counts()})
    for name in ("wis", "wis_counts"):
        wide = scores.pivot(index="task", columns="model", values=name)
        sums = wide.fillna(0).to_numpy().T @ wide.notna().to_numpy(float)
        ratios = np.log(np.where(sums * sums.T > 0, sums / sums.T.clip(min=1e-300), np.nan))
        table[f"relative_{name}"] = np.exp(pd.DataFrame(ratios, wide.columns).mean(axis=1))
    table = table.sort_values("relative_wis").rename_axis("model").reset_index()
    return table.assign(rank=table.index + 1)[["rank", *table.columns]]


def _week_ends(rows: pd.DataFrame) -> pd.Series:
    return pd.to_datetime(rows["origin"]) + pd.to_timedelta(7 * rows["horizon"], unit="D")


def _summary(pairs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    groups = pairs.groupby(["rival", *by], observed=True)
    means = groups[[*_MEANS, *(f"rival_{name}" for name in _MEANS)]].mean()
    return means.assign(n=groups.size(), levels=groups["levels"].min())


def phases(panel: Panel, regions: pd.Series, week_ends: pd.Series) -> pd.Categorical:
    """Whether each region's counts were rising, at a peak or falling in the week that ends then.

    Weekly counts are averaged over three weeks. A peak is a week that tops the PEAK_REACH weeks on
    each side, with the week before and after it. Another week rises if the next is above the last.
    """
    row = panel.regions.index.get_indexer(regions)
    day = (week_ends - panel.dates[0]).dt.days.to_numpy()
    inside = (row >= 0) & (day >= 0) & (day < len(panel.dates))
    weekly, codes = complete_weeks(panel), np.full(len(row), -1)
    for weekday in np.unique(day[inside] % 7):
        chosen = inside & (day % 7 == weekday)
        codes[chosen] = _phase_codes(weekly[:, weekday::7].T)[day[chosen] // 7, row[chosen]]
    return pd.Categorical.from_codes(codes, list(PHASES))


def _phase_codes(weekly: np.ndarray) -> np.ndarray:
    """Positions in PHASES, for counts of shape (weeks, regions)."""
    level = pd.DataFrame(weekly).rolling(3, min_periods=1, center=True).mean().ffill()
    before, after = (
        np.stack([level.shift(side * weeks) for weeks in range(1, PEAK_REACH + 1)])
        for side in (1, -1)
    )
    top = np.ones(weekly.shape, dtype=bool)
    for side in (before, after):
        highest, lowest = np.fmax.reduce(side), np.fmin.reduce(side)
        top &= ((level >= highest) & (level > PEAK_HEIGHT * lowest)).to_numpy()
    padded = np.pad(top, ((1, 1), (0, 0)))
    last, following = (np.where(np.isnan(side[0]), level, side[0]) for side in (before, after))
    return np.select([top | padded[2:] | padded[:-2], following > last], [1, 0], 2)
