"""Ways to hold rows out. Each gives pairs of row numbers: those to learn from, those held out."""

import numpy as np

from closurecast.core.errors import ClosurecastError
from closurecast.paper.snapshots import Snapshots

Fold = tuple[np.ndarray, np.ndarray]


def week_numbers(snapshots: Snapshots) -> np.ndarray:
    """Weeks that run from Sunday to Saturday."""
    return (snapshots["date"].astype("datetime64[D]").astype(int) + 4) // 7


def county_folds(snapshots: Snapshots, folds: int, seed: int) -> list[Fold]:
    from sklearn.model_selection import GroupKFold

    regions = snapshots["region"]
    if (count := len(set(regions))) < folds:
        raise ClosurecastError(
            f"Cross-validation holds out regions, so {folds} folds need {folds} regions with "
            f"enough cases and history, and there are {count}. Add regions, or lower split.folds "
            "(to 2 at least) or snapshots.min_cases."
        )
    return list(GroupKFold(folds, shuffle=True, random_state=seed).split(regions, groups=regions))


def period_folds(snapshots: Snapshots, folds: int = 5) -> list[Fold]:
    """Runs of weeks. Unlike a held-out county, a held-out period brings a wave nobody has seen."""
    weeks = week_numbers(snapshots)
    distinct = np.unique(weeks)
    held = [np.isin(weeks, run) for run in np.array_split(distinct, min(folds, len(distinct)))]
    return [(np.flatnonzero(~rows), np.flatnonzero(rows)) for rows in held]
