"""Every region's reports in one row of numbers, so that a check needs no loop over regions."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Timeline:
    """An entry for each day with a count other than zero, by region and then by day.

    Each region ends with an entry on the day after the data, whose count is NaN. `span` is the
    days since the entry before, and `rate` the count spread over them, with a negative one as 0.
    """

    days: int
    position: np.ndarray  # In the flattened array of regions by `days + 1`.
    row: np.ndarray
    day: np.ndarray
    count: np.ndarray
    span: np.ndarray
    rate: np.ndarray
    running: np.ndarray

    @classmethod
    def of(cls, cases: np.ndarray) -> "Timeline":
        days = cases.shape[1]
        spoke = np.pad(np.abs(cases) > 0, ((0, 0), (0, 1)), constant_values=True)
        position = np.flatnonzero(spoke)
        row = np.repeat(np.arange(len(cases)), spoke.sum(axis=1))
        count = np.pad(cases.astype(float), ((0, 0), (0, 1)), constant_values=np.nan)[spoke]
        span, positive = np.diff(position, prepend=-1), np.fmax(count, 0)
        day = position - row * (days + 1)
        return cls(days, position, row, day, count, span, positive / span, positive.cumsum())

    def around(self, entries: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The entries `steps` away, shape (entries, steps), and which are reports of the region."""
        wanted = entries[:, None] + steps
        others = wanted.clip(0, len(self.day) - 1)
        is_own = (self.row[others] == self.row[entries, None]) & (others == wanted)
        return others, is_own & (self.day[others] < self.days)

    def mean_rate(self, entries: np.ndarray, weeks_back: int = 0) -> np.ndarray:
        """Cases a day in the week that ends on each entry, or in an earlier week."""

        def total(days_back: int) -> np.ndarray:
            position = self.position[entries] - np.minimum(days_back, self.day[entries] + 1)
            holder = np.searchsorted(self.position, position)
            unspent = self.rate[holder] * (self.position[holder] - position)
            return self.running[holder] - self.running[entries] - unspent

        return np.round(total(7 * weeks_back) - total(7 * weeks_back + 7), 6) / 7
