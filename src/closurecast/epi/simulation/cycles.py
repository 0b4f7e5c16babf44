"""The courses of endemic diseases, which repeat more or less from year to year."""

from enum import IntEnum, auto

import numpy as np

from closurecast.epi.simulation.worlds import FLOAT, KNOT_DAYS, YEAR, Worlds, between_knots, either


class Family(IntEnum):
    PANDEMIC = 0
    FLU = auto()  # A winter wave of uncertain date and size, often with a second strain after it.
    RSV = auto()  # A winter wave that keeps its date.
    COVID = auto()  # Two low, broad waves a year.
    SYNDROME = auto()  # A winter wave on a high floor of other causes.
    CHILDHOOD = auto()  # Slow, in any month, and often large only every other year.
    TROPICAL = auto()  # Slow, and with at most a rainy season.


_SHARES = {
    "managed": (1, 0, 0, 0, 0, 0, 0),
    "seasonal": (0, 0.68, 0.12, 0.08, 0.12, 0, 0),
    "cyclic": (0, 0.13, 0.09, 0.25, 0.25, 0.21, 0.07),
}
# Each family's range, from FLU on. Rates are of growth a day, and heights are logs.
_RANGES = {
    "peak_day": ((5, 50), (-25, 30), (-20, 20), (10, 50), (0, 365), (0, 365)),
    "rise": (
        (0.035, 0.09),
        (0.025, 0.06),
        (0.012, 0.045),
        (0.03, 0.09),
        (0.012, 0.05),
        (0.01, 0.04),
    ),
    "fall": (
        (0.018, 0.06),
        (0.018, 0.04),
        (0.01, 0.033),
        (0.015, 0.06),
        (0.015, 0.06),
        (0.01, 0.04),
    ),
    "date_sd": ((12, 32), (4, 16), (5, 35), (12, 30), (3, 18), (10, 60)),
    "height_sd": ((0.35, 0.85), (0.1, 0.4), (0.15, 0.5), (0.25, 0.6), (0.1, 0.6), (0.3, 1)),
    "second_after": ((35, 85), (35, 85), (170, 250), (35, 85), (90, 270), (150, 220)),
    "second_height": ((-2.2, -0.1), (-7, -4), (-1.2, 0.2), (-2.2, -0.1), (-6, -1), (-4, 0)),
    "floor": ((-5.5, -3), (-5.5, -3), (-4, -1.5), (-4.5, -0.6), (-4, 1.5), (-3, 0.5)),
    "floor_swing": ((0.2, 1), (0, 0.8), (0, 0.3), (0.4, 1.3), (0, 0.6), (0, 0.3)),
    "yearly_trend": ((-0.1, 0.2), (-0.1, 0.1), (-0.6, 0.1), (-0.1, 0.1), (-0.3, 0.1), (-0.1, 0.2)),
    "apart": ((0.3, 1), (0.3, 1.2), (0.2, 0.8), (0.3, 1.3), (0.7, 2), (0.7, 2)),
}


def families(w: Worlds) -> np.ndarray:
    return w.choice(_SHARES[w.kind])


def course(w: Worlds, family: np.ndarray) -> np.ndarray:
    """The log of infections over their mean: up to two waves a year, on a floor."""

    def drawn(name: str) -> np.ndarray:
        low, high = np.array(_RANGES[name], FLOAT)[family - 1].transpose(2, 0, 1)
        return low + (high - low) * w.uniform(0, 1)

    knots = w.days // KNOT_DAYS + 2
    day = KNOT_DAYS * np.arange(knots, dtype=FLOAT)[:, None, None]
    apart, date_sd, height_sd = drawn("apart"), drawn("date_sd"), drawn("height_sd")
    first = ((w.midwinter + drawn("peak_day") - w.dates[0]) % YEAR - 2 * YEAR).astype(FLOAT)
    habit = w.normal(12 * apart, local=True)
    rise, fall, after = drawn("rise"), drawn("fall"), drawn("second_after")
    second = drawn("second_height") + w.normal(0.4 * apart, local=True)
    alternating = (family == Family.CHILDHOOD) * w.chance(0.45) + w.chance(0.05)
    alternating = alternating * w.uniform(0.2, 1.2) * either(w.chance(w.uniform(0, 1), True), 1, -1)
    # As in 2020, a disease can vanish for a year and come back out of season.
    lost_year = either(w.chance(0.2), np.floor(w.uniform(1, w.days / YEAR)), -9)

    angle = 2 * np.pi / YEAR * (day - first - w.normal(15))
    swing = drawn("floor_swing") * (np.cos(angle) - w.uniform(0, 0.4) * np.cos(2 * angle))
    level = np.exp(drawn("floor") + w.normal(0.5 * apart, local=True) + swing)
    for year in range(int(w.days / YEAR) + 4):
        unsettled = either(year == lost_year + 1, 2.5, 1)
        near = slice(*(max(0, int((year + gap) * YEAR / KNOT_DAYS)) for gap in (-3, 1)))
        for delay, size, doubt in ((0, 0, 1), (after, second, 1.4)):
            centre = first + year * YEAR + delay + habit + w.normal(date_sd * doubt * unsettled)
            centre += w.normal(9 * apart, local=True)
            height = size + w.normal(height_sd * doubt) + w.normal(0.35 * apart, local=True)
            height += alternating * (-1) ** year - 4 * (year == lost_year)
            speed = np.exp(w.normal(0.2) + w.normal(0.15, local=True))
            since = speed * (day[near] - centre)
            sides = np.exp((-rise * since).clip(max=40)) + np.exp((fall * since).clip(max=40))
            level[near] += 2 * np.exp(height) / sides
    logs = between_knots(np.log(level) + drawn("yearly_trend") * day / YEAR, w.days)
    logs += w.drift(w.uniform(0, 0.45) * apart, w.log_uniform(100, 500), local=True, smooth=True)
    return logs - np.log(np.exp(logs).mean(axis=0))
