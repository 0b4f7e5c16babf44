"""Every region under every change of order that stays on the scale."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
from pydantic import Field

from closurecast.core.errors import ClosurecastError
from closurecast.core.panel import Panel
from closurecast.core.parallel import run_in_threads
from closurecast.core.settings import Settings
from closurecast.core.threads import one_thread
from closurecast.decisions.averted import averted_by_week, total_averted
from closurecast.forecasts.forecast import NEAR_WEEKS
from closurecast.forecasts.outlook import Outcomes, Outlook
from closurecast.forecasts.spread import spreads

EXTRA_QUANTILES = {"q025": 0.025, "q25": 0.25, "q75": 0.75, "q975": 0.975}
STEPS_WITHOUT_POLICY = 3
FLAGS = (
    *("few_cases", "missing_reports", "short_history"),
    *("unseen_inputs", "unseen_change", "unseen_advice", "no_order"),
)


class ProjectionSettings(Settings):
    """`interval` lies between `lower` and `upper`. A chance of at least `likely` is likely."""

    interval: float = Field(0.8, gt=0, le=0.98)
    likely: float = Field(0.667, gt=0, lt=1)

    @property
    def ends(self) -> dict[str, float]:
        """The levels of the median and the range, by the ending of their columns."""
        return {"": 0.5, "_lower": (1 - self.interval) / 2, "_upper": (1 + self.interval) / 2}


@dataclass(frozen=True)
class Standing:
    """By region: today's level, last week's value, and whether a forecast can be made at all."""

    closure: np.ndarray
    reported: np.ndarray
    few_cases: np.ndarray
    possible: np.ndarray
    lack: str
    answers_for_orders: bool


def possible_changes(panel: Panel, standing: Standing) -> tuple[np.ndarray, np.ndarray]:
    """Whole steps from today's level, and where each stays on the scale: (regions, changes)."""
    scale = panel.scale
    reach = scale.span if panel.orders else min(scale.span, STEPS_WITHOUT_POLICY)
    reach *= standing.answers_for_orders
    changes = np.arange(-reach, reach + 1.0)
    level = standing.closure[:, None] + changes
    feasible = ((level >= scale.min_level) & (level <= scale.max_level)) | (not panel.orders)
    feasible[:, reach] = True
    return changes[feasible.any(axis=0)], feasible[:, feasible.any(axis=0)]


def project_changes(
    outlook: Outlook,
    panel: Panel,
    standing: Standing,
    settings: ProjectionSettings,
    rows: np.ndarray,
    others: Mapping[str, np.ndarray | float],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of projections.csv for the regions in `rows`, and of averted.csv for their total.

    A region that the model cannot forecast gets one blank row. `others` are further columns.
    """
    if not standing.possible[rows].any():
        raise ClosurecastError(
            "No region has counts from the last eight weeks and, if the model needs one, an order."
        )
    changes, feasible = possible_changes(panel, standing)
    last_week = np.where(np.isnan(standing.reported), outlook.last_week, standing.reported)
    staying, nowcasts = outlook.under(np.zeros(len(last_week))), outlook.forecast.nowcasts
    last_week = last_week[:, None] if nowcasts is None else nowcasts[:, -1]
    reachable = np.where(feasible, changes, 0)

    def under(change: float) -> tuple[dict[str, np.ndarray], pd.DataFrame]:
        # A region that cannot go so far goes as far as it can, which only the totals show.
        moves = np.clip(change, reachable.min(axis=1), reachable.max(axis=1))
        made = outlook.under(moves) if change else staying
        total = total_averted(staying.cases, made.cases, rows, moves != 0, settings.ends)
        columns = _outcome_columns(made, staying, last_week, settings)
        return columns | vars(outlook.doubts(moves)), total.tail(1).assign(change=change)

    with one_thread():
        by_change, totals = zip(*run_in_threads(under, changes.tolist()), strict=True)
    applies = (feasible & standing.possible[:, None])[rows].any(axis=0)
    table = {name: np.stack([each[name] for each in by_change], axis=1) for name in by_change[0]}
    columns = _advice_columns(table, changes, feasible, standing, panel, settings) | table
    row, point = np.nonzero((feasible & standing.possible[:, None])[rows])
    cells = {
        k: np.broadcast_to(v, feasible.shape)[rows[row], point]
        for k, v in {**columns, **others}.items()
    }
    projections = _labels(panel, rows[row]).assign(**cells)
    if len(lacking := rows[~standing.possible[rows]]):
        blank = _labels(panel, lacking).assign(change=0, outlook="unknown", status=standing.lack)
        projections = pd.concat([projections, blank], ignore_index=True)
    return projections, pd.concat(compress(totals, applies), ignore_index=True)


def _outcome_columns(
    made: Outcomes, staying: Outcomes, last_week: np.ndarray, settings: ProjectionSettings
) -> dict[str, np.ndarray]:
    levels = settings.ends | {f"_{name}": level for name, level in EXTRA_QUANTILES.items()}
    draws = {"delta_rt": made.delta_rt, "rt": made.rt}
    draws |= {f"cases_{week + 1}": made.cases.paths[:, week] for week in range(NEAR_WEEKS)}
    averted = averted_by_week(staying.cases, made.cases)[:, -1]
    return {
        **spreads(draws, levels),
        **spreads({"averted_4": averted}, settings.ends),
        "delta_rt": made.best_delta_rt,
        "p_rt_above_1": (made.rt > 1).mean(axis=1),
        "p_growth": made.cases.chance_over(last_week),
    }


def _advice_columns(
    table: dict[str, np.ndarray],
    changes: np.ndarray,
    feasible: np.ndarray,
    standing: Standing,
    panel: Panel,
    settings: ProjectionSettings,
) -> dict[str, np.ndarray]:
    """The first columns. What they use up or rename is taken out of the `table`."""
    unordered = np.isnan(standing.closure)[:, None] & bool(panel.orders)
    tightest, loosest = (table["delta_rt"][:, [end]] for end in (-1, 0))
    # A flat best guess supports no advice, whatever the hopeful draws say.
    enough = (1 - table["p_rt_above_1"] >= settings.likely) & (changes >= 0) & feasible
    enough &= (changes == 0) | (tightest != loosest)
    mildest = np.where(enough, changes, np.inf).min(axis=1, keepdims=True)
    advised = (changes == mildest) & (mildest > 0)
    flags = {name: table.pop(name) for name in ("short_history", "unseen_inputs", "unseen_change")}
    flags |= {
        "few_cases": standing.few_cases[:, None],
        "missing_reports": np.isnan(standing.reported)[:, None],
        "unseen_advice": (flags["unseen_change"] & advised).any(axis=1, keepdims=True),
        "no_order": unordered,
    }
    return {
        "closure": standing.closure[:, None],
        "change": changes,
        "delta_rt": table.pop("delta_rt"),
        "lower": table.pop("delta_rt_lower"),
        "upper": table.pop("delta_rt_upper"),
        "outlook": np.select(
            [unordered | (not standing.answers_for_orders), tightest > 0, loosest < 0],
            ["unknown", "rising", "falling"],
            "depends_on_policy",
        ),
        "status": _status(flags, feasible.shape),
        "mildest_change": np.where(np.isfinite(mildest), mildest, np.nan),
        "flat_curve": ((tightest == loosest) & ~unordered & standing.answers_for_orders).astype(
            int
        ),
        "last_week_cases": standing.reported[:, None],
    }


def _status(flags: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    codes = sum((flags[name] << place for place, name in enumerate(FLAGS)), np.zeros(shape, int))
    words = [
        ";".join(name for place, name in enumerate(FLAGS) if code >> place & 1) or "ok"
        for code in range(2 ** len(FLAGS))
    ]
    return np.array(words, object)[codes]


def _labels(panel: Panel, rows: np.ndarray) -> pd.DataFrame:
    facts = panel.regions.iloc[rows]
    return pd.DataFrame(
        {"region": facts.index, "name": facts["name"].array, "date": panel.dates[-1]}
    )
