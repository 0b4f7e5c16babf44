"""A batch of made-up worlds, and the random draws that their parts share.

A world is a few regions under one disease, one calendar and one way of reporting. Arrays have
the shape (days, worlds, regions), with a length of 1 on any axis along which they do not vary.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

KNOT_DAYS = 5  # Slow noise is drawn this far apart and joined by lines, which is much faster.
YEAR = 365.25
FLOAT = np.float32
Kind = Literal["managed", "seasonal", "cyclic"]
NORTH, SOUTH, TROPICS = range(3)


@dataclass(frozen=True)
class Worlds:
    random: np.random.Generator
    count: int
    regions: int
    days: int
    kind: Kind = "managed"
    hemispheres: tuple[float, float, float] = (0.66, 0.24, 0.1)  # The share of worlds in each.

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.days, self.count, self.regions

    @cached_property
    def dates(self) -> np.ndarray:
        """Days since 1970. Each world starts on a day of its own."""
        first = self.random.integers(0, 28 * 365, (self.count, 1))
        return first + np.arange(self.days)[:, None, None]

    @cached_property
    def hemisphere(self) -> np.ndarray:
        return self.choice(self.hemispheres)

    @cached_property
    def midwinter(self) -> np.ndarray:
        """The day of the year that is like the north's 1 January. In the tropics it is any day."""
        south = YEAR / 2 + self.normal(4)
        return np.choose(self.hemisphere, [0 * south, south, self.uniform(0, YEAR)])

    def choice(self, shares: tuple[float, ...]) -> np.ndarray:
        return self.random.choice(len(shares), (self.count, 1), p=shares)

    def chance(self, probability: float | np.ndarray, local: bool = False) -> np.ndarray:
        """A draw for each world or, if `local`, for each region. So are those below."""
        return self.uniform(0, 1, local) < probability

    def uniform(self, low: float, high: float, local: bool = False) -> np.ndarray:
        size = self.count, self.regions if local else 1
        return self.random.uniform(low, high, size).astype(FLOAT)

    def log_uniform(self, low: float, high: float, local: bool = False) -> np.ndarray:
        return np.exp(self.uniform(np.log(low), np.log(high), local))

    def normal(self, sd: float | np.ndarray, local: bool = False) -> np.ndarray:
        size = self.count, self.regions if local else 1
        return sd * self.random.standard_normal(size, FLOAT)

    def events(self, daily_chance: float | np.ndarray, local: bool = False) -> np.ndarray:
        size = self.days, self.count, self.regions if local else 1
        return self.random.random(size, FLOAT) < daily_chance

    def noise(self, local: bool = False) -> np.ndarray:
        size = self.days, self.count, self.regions if local else 1
        return self.random.standard_normal(size, FLOAT)

    def drift(
        self,
        sd: np.ndarray | FLOAT,
        memory: np.ndarray | FLOAT,
        local: bool = False,
        smooth: bool = False,
    ) -> np.ndarray:
        """Stationary noise that forgets over `memory` days. If `smooth`, it has momentum too."""
        size = self.days // KNOT_DAYS + 2, self.count, self.regions if local else 1
        kept = np.exp(-KNOT_DAYS / memory)
        knots = self.random.standard_normal(size, FLOAT)
        for knot in range(1, len(knots)):
            knots[knot] = kept * knots[knot - 1] + np.sqrt(1 - kept**2) * knots[knot]
        if smooth:
            knots = fading(knots * (1 - kept), kept) * np.sqrt(2, dtype=FLOAT)
        return between_knots(knots * sd, self.days)

    def around(self, day_of_year: float | np.ndarray) -> np.ndarray:
        """How many days each date lies after the nearest such day, which counts from 0."""
        return ((self.dates - day_of_year + YEAR / 2) % YEAR - YEAR / 2).astype(FLOAT)


def between_knots(knots: np.ndarray, days: int) -> np.ndarray:
    """Values that are KNOT_DAYS apart, joined by straight lines."""
    share = np.arange(KNOT_DAYS, dtype=FLOAT)[:, None, None] / KNOT_DAYS
    daily = knots[:-1, None] + share * np.diff(knots, axis=0)[:, None]
    return daily.reshape(-1, *knots.shape[1:])[:days]


def fading(impulses: np.ndarray, kept: np.ndarray | float) -> np.ndarray:
    """Each day's impulse, plus the share `kept` of the day before's result.

    >>> fading(np.array([8.0, 0, 0, 1]), 0.5)
    array([8., 4., 2., 2.], dtype=float32)
    """
    result = impulses.astype(FLOAT)
    for day in range(1, len(result)):
        result[day] += kept * result[day - 1]
    return result


def either(condition: np.ndarray, yes: np.ndarray | float, no: np.ndarray | float) -> np.ndarray:
    return np.where(condition, yes, no).astype(FLOAT)
