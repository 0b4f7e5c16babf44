"""How past forecasts of cases fared, week by week ahead."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from closurecast.data.tables.cells import counted
from closurecast.forecasts.forecast import HORIZONS
from closurecast.report.wording import against, percent_gap, weeks_ahead

PROMISED = 0.8
TOO_NARROW = 0.7
FEW_FORECASTS = 30


@dataclass(frozen=True)
class HorizonScore:
    weeks: int
    forecasts: int
    wis: float
    relative_wis: float
    coverage_80: float
    coverage_95: float

    @property
    def flat_line_wins(self) -> bool:
        return percent_gap(self.relative_wis) > 0

    @property
    def too_narrow(self) -> bool:
        return round(self.coverage_80, 2) < TOO_NARROW

    @property
    def shortfall(self) -> float:
        """The larger of its two ways to disappoint: outcomes missed, and a loss to a flat line."""
        return max(PROMISED - self.coverage_80, self.relative_wis - 1)


@dataclass(frozen=True)
class Skill:
    horizons: tuple[HorizonScore, ...]

    @classmethod
    def of(cls, scores: pd.DataFrame, model_name: str) -> Self | None:
        """From rows of scores.csv. None if no forecast of cases was set against a flat line."""
        if scores.empty:
            return None
        own = scores[
            (scores["model"] == model_name)
            & (scores["target"] == "cases")
            & (scores["horizon"] > 0)
        ]
        own = own[own["relative_wis"].astype(float).between(0, float("inf"), inclusive="left")]
        columns = ["horizon", "n", "wis", "relative_wis", "coverage_80", "coverage_95"]
        rows = own.sort_values("horizon")[columns].itertuples(index=False)
        return cls(tuple(HorizonScore(*row) for row in rows)) if len(own) else None

    @property
    def worst(self) -> HorizonScore:
        return max(self.horizons, key=lambda score: score.shortfall)

    @property
    def disappoints(self) -> bool:
        return any(score.flat_line_wins or score.too_narrow for score in self.horizons)

    def sentences(self) -> list[str]:
        """The worst horizon first, and then whatever else should give a reader pause."""
        worst = self.worst
        said = [
            f"At its weakest, {weeks_ahead([worst.weeks])}, the forecast's 80% range held "
            f"{worst.coverage_80:.0%} of outcomes, and its errors were "
            f"{against(worst.relative_wis)} a flat line's."
        ]
        if worst.forecasts < FEW_FORECASTS:
            said.append(f"That rests on only {counted(worst.forecasts, 'forecast')}.")
        if lost := [score.weeks for score in self.horizons if score.flat_line_wins]:
            said.append(f"A flat line did better {weeks_ahead(lost)}.")
        if narrow := [score.weeks for score in self.horizons if score.too_narrow]:
            said.append(f"The ranges were too narrow {weeks_ahead(narrow)}.")
        if unscored := sorted({*HORIZONS} - {score.weeks for score in self.horizons}):
            said.append(f"No forecast for {weeks_ahead(unscored)} could be checked.")
        return said
