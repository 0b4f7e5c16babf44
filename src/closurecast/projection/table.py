"""Every region under every change of order that stays on the scale."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field

from closurecast.core.parallel import run_in_threads
from closurecast.core.settings import Settings
from closurecast.features.snapshots import Snapshots
from closurecast.forecasters.forecaster import Forecaster
from closurecast.projection.calibrated import Calibrated

CURVE_POINTS_AT_ONCE = 9000
EXTRA_QUANTILES = {"q025": 0.025, "q25": 0.25, "q75": 0.75, "q975": 0.975}
RANGE_MARGIN = 0.05  # How far past the training range, as a share of it, is still familiar.


class ProjectionSettings(Settings):
    """`interval` lies between `lower` and `upper`. A chance of at least `likely` is likely."""

    interval: float = Field(0.8, gt=0, le=0.98)
    likely: float = Field(0.667, gt=0, lt=1)


def project_snapshots(
    model: Calibrated,
    today: Snapshots,
    settings: ProjectionSettings,
    comparisons: Sequence[Forecaster] = (),
) -> pd.DataFrame:
    """The rows of projections.csv. A region whose order is unknown gets one blank row."""
    ordered = np.isfinite(today["closure"])
    rows = np.flatnonzero(ordered)
    batch = max(1, CURVE_POINTS_AT_ONCE // (today.scale.span + 1))
    tables = run_in_threads(
        lambda part: _project(model, part, settings, comparisons),
        [today.take(rows[start : start + batch]) for start in range(0, len(rows), batch)],
    )
    if not ordered.all():
        unknown = today.table.loc[~ordered, ["region", "name", "date"]]
        tables.append(unknown.assign(change=0, outlook="unknown", status="no_order"))
    return pd.concat(tables, ignore_index=True)


def _project(
    model: Calibrated,
    today: Snapshots,
    settings: ProjectionSettings,
    comparisons: Sequence[Forecaster],
) -> pd.DataFrame:
    incomplete = np.isnan(today.matrix(("closure_change", "rt_before", "rt_trend"))).any(axis=1)
    today = _filled(today)
    scale, closure = today.scale, today["closure"][:, None]
    # Whole steps from today's level, which need not be a whole number itself.
    changes = np.ceil(scale.min_level - closure) + np.arange(scale.span + 1)
    feasible = closure + changes <= scale.max_level
    changes = np.where(feasible, changes, changes - 1)

    delta_rt = model.curves(today, changes)
    tail = (1 - settings.interval) / 2
    levels = {"": 0.5, "lower": tail, "upper": 1 - tail, **EXTRA_QUANTILES}
    spread: dict[str, np.ndarray] = {}
    for target, draws in model.draws(today, changes):
        quantiles = _quantiles(draws, list(levels.values()))
        spread |= {
            f"{target}_{end}".rstrip("_"): q for end, q in zip(levels, quantiles, strict=True)
        }
        if target == "rt":
            spread["p_rt_above_1"] = (draws > 1).mean(axis=2)
    del spread["delta_rt"]

    enough = (1 - spread["p_rt_above_1"] >= settings.likely) & (changes >= 0)
    # A flat best guess supports no advice, whatever the hopeful draws say.
    flat = delta_rt[:, -1:] == delta_rt[:, :1]
    enough &= (changes == 0) | ~flat
    mildest = np.where(enough, changes, np.inf).min(axis=1, keepdims=True)
    columns = {
        "closure": closure,
        "change": changes,
        "delta_rt": delta_rt,
        "lower": spread.pop("delta_rt_lower"),
        "upper": spread.pop("delta_rt_upper"),
        "outlook": np.select(
            [delta_rt[:, -1:] > 0, delta_rt[:, :1] < 0], ["rising", "falling"], "depends_on_policy"
        ),
        "status": _status(model, today, changes, incomplete, mildest),
        "mildest_change": np.where(np.isfinite(mildest), mildest, np.nan),
        "flat_curve": flat.astype(int),
        "last_week_cases": today["reported_cases"][:, None],
        **{f"{other.name}_delta_rt": other.curves(today, changes) for other in comparisons},
        **spread,
    }
    facts = today.table[["region", "name", "date"]].iloc[np.nonzero(feasible)[0]]
    return facts.assign(
        **{name: np.broadcast_to(v, changes.shape)[feasible] for name, v in columns.items()}
    )


def _quantiles(draws: np.ndarray, levels: list[float]) -> list[np.ndarray]:
    """As numpy's `hazen` method, but from one sort, and monotone in floating point too."""
    ordered, count = np.sort(draws, axis=-1), draws.shape[-1]
    below, share = np.divmod(np.clip(np.array(levels) * count - 0.5, 0, count - 2), 1)
    return [
        (1 - part) * ordered[..., int(rank)] + part * ordered[..., int(rank) + 1]
        for rank, part in zip(below, share, strict=True)
    ]


def _filled(today: Snapshots) -> Snapshots:
    """Stand-ins for a short history, so that a region is flagged rather than left out."""
    table = today.table.fillna({"closure_change": 0, "closure_before": today.table["closure"]})
    table["rt_before"] = (
        table["rt_before"].fillna(table["rt_now"]).fillna(table["state_rt"]).fillna(1)
    )
    return replace(today, table=table)


def _status(
    model: Calibrated,
    today: Snapshots,
    changes: np.ndarray,
    incomplete: np.ndarray,
    mildest: np.ndarray,
) -> np.ndarray:
    seen = model.calibration

    def outside(values: np.ndarray, bounds: np.ndarray, margin: float = 0) -> np.ndarray:
        slack = margin * (bounds[1] - bounds[0])
        return (values < bounds[0] - slack) | (values > bounds[1] + slack)

    inputs = today.matrix(today.inputs)
    unseen_size = outside(today["closure_change"][:, None] + changes, seen["changes_seen"])
    unseen_level = outside(today["closure"][:, None] + changes, seen["levels_seen"])
    unseen = unseen_size | unseen_level
    unreported = np.isnan(today["reported_cases"])
    cases = np.where(unreported, today["weekly_cases"], today["reported_cases"])
    flags = {
        "few_cases": (cases < today.settings.min_cases)[:, None],
        "missing_reports": unreported[:, None],
        "short_history": incomplete[:, None],
        "unseen_inputs": outside(inputs, seen["inputs_seen"], RANGE_MARGIN).any(1, keepdims=True),
        "unseen_change": unseen,
        "unseen_advice": (unseen & (changes == mildest) & (mildest > 0)).any(1, keepdims=True),
    }
    status = np.full(changes.shape, "", dtype=object)
    for name, raised in flags.items():
        status = np.where(raised, status + f"{name};", status)
    return np.where(status == "", "ok", np.strings.rstrip(status.astype(str), ";"))
