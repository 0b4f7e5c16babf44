"""How the pretraining corpus's epidemics spread: a stochastic renewal process in each region.

    log R = outside forces + orders - caution - immunity

There are three kinds of world. In a *managed* one, as with COVID-19 in 2020, caution and orders
hold R near 1, and variants upset that. In a *seasonal* one, as with influenza, a season and waning
immunity start each wave, and it ends when it has run out of people to infect. In a *cyclic* one, an
endemic disease is drawn back to a course that repeats more or less from year to year.
"""

from dataclasses import dataclass

import numpy as np

from closurecast.epi.simulation.cycles import Family, course, families
from closurecast.epi.simulation.orders import Officials, planned_orders
from closurecast.epi.simulation.worlds import FLOAT, TROPICS, YEAR, Worlds, either, fading

ENDEMIC_SHARE = 0.06  # Of any kind: worlds where little happens.
GENERATION_STAGES = 3  # A day and three geometric waits have about the spread of real intervals.
USUAL_GENERATION = 4.7


@dataclass(frozen=True)
class Epidemics:
    """`infections / pressure` is R, and `due` are the infections whose turn it is to be reported.

    `planned` and `announced` are pushes on log R. Planned orders are drawn apart from the epidemic
    and act in full. Announced ones include them, react to the counts, and may act less or more.
    """

    family: np.ndarray
    population: np.ndarray
    generation_days: np.ndarray
    delay_days: np.ndarray
    infections: np.ndarray
    pressure: np.ndarray
    due: np.ndarray
    planned: np.ndarray
    announced: np.ndarray


def spread(worlds: Worlds) -> Epidemics:
    w = worlds
    family, cyclic = families(w), w.kind == "cyclic"
    seasonal = family != Family.PANDEMIC
    slow = (family == Family.CHILDHOOD) | (family == Family.TROPICAL)
    generation = either(seasonal, w.log_uniform(2.3, 8), w.uniform(3, 7))
    generation = either(slow, w.uniform(8, 22), generation)
    delay = either(seasonal, w.uniform(3, 15), w.uniform(5, 16))
    delay = either(slow | w.chance(0.08), w.uniform(10, 26), delay)
    pace = generation / USUAL_GENERATION  # The same growth takes a higher R in a slower disease.
    size_spread = w.normal(w.uniform(0.5, 1.5), local=True)
    population = (
        either(seasonal, w.log_uniform(2e5, 3e7), w.log_uniform(4e4, 3e7)) * np.exp(size_spread)
    ).clip(1e3, 3e8)
    planned = planned_orders(w)
    calm = either(w.chance(ENDEMIC_SHARE), w.uniform(0, 0.4), 1)
    forces = calm * pace * _outside_forces(w, seasonal, population)
    if cyclic:
        # An order moves the course itself, and its mark fades over the months.
        wanted = course(w, family) + fading(planned / generation, np.exp(-1 / w.uniform(25, 70)))
        forces *= either(slow, w.uniform(0.1, 0.6), w.uniform(0.1, 0.75))
        forces *= either(family == Family.COVID, w.uniform(0.3, 0.9), 1)
        forces += generation * np.diff(wanted, axis=0, append=wanted[-1:])
        steering = generation / (w.log_uniform(20, 90) + generation)
    else:
        forces += planned

    # The fall in log R if everyone had been infected, and how much of it wears off in a day.
    depletion = pace * w.log_uniform(1, 3) * np.exp(w.normal(0.25, local=True)) * (not cyclic)
    yearly_attack = either(seasonal, w.log_uniform(0.1, 0.8), w.log_uniform(0.02, 0.5))
    yearly_attack *= either(slow, 0.3, 1)
    usual = yearly_attack / YEAR * np.exp(w.normal(w.uniform(0.05, 0.4), local=True))
    immunity_kept = np.exp(-1 / w.log_uniform(150, 900))
    immunity_kept **= either(family == Family.COVID, 3, 1)
    caution = pace * either(seasonal, w.uniform(-0.02, 0.025).clip(0), w.uniform(0, 0.075))
    caution *= not cyclic
    alarm = pace * either(seasonal, 0, w.uniform(-0.05, 0.2).clip(0))
    attention = 1 / w.log_uniform(4, 40)
    # What counts as a lot of cases changes over the months.
    tolerance = w.drift(w.uniform(0.2, 1.6), w.log_uniform(80, 400))
    statewide_attention = w.uniform(0, 0.8)
    mixing = w.log_uniform(0.003, 0.14) * (population / 1e6) ** -0.15
    imports = population * usual * either(seasonal, w.log_uniform(1e-3, 3e-2), 0)
    imports += population * usual * w.log_uniform(2e-4, 6e-3) + 0.02
    if cyclic:
        imports, mixing = imports / 20 + 0.02, mixing / 3
    clustering = w.log_uniform(1, 12)
    officials = Officials(w, managed=~seasonal)

    share = population / population.sum(axis=1, keepdims=True)
    opening = population * usual * np.exp(w.normal(0.7) + w.normal(0.4, local=True))
    infectious = _Waits(opening, generation - 1, GENERATION_STAGES)
    unreported = _Waits(opening, delay, 6)
    today, perceived, immunity = opening, opening / population / usual, 0 * opening
    infections, pressure, due, announced = np.empty((4, *w.shape), FLOAT)
    for day in range(w.days):
        pressure[day] = own = infectious.step(today)
        seen = np.log(perceived + 0.03) - tolerance[day]
        seen += statewide_attention * ((seen * share).sum(axis=1, keepdims=True) - seen)
        announced[day], ordered = officials.decide(day, seen)
        log_rt = forces[day] + ordered - immunity - caution * seen - alarm * (seen - 1).clip(0)
        if cyclic:
            log_rt += steering * (wanted[day] - np.log((own + 1) / (population * usual)))
        exposure = own + mixing * (share * own.sum(axis=1, keepdims=True) - own) + imports
        expected = np.minimum(np.exp(log_rt) * exposure, 0.04 * population)
        today = clustering * w.random.standard_gamma(expected / clustering, dtype=FLOAT)
        infections[day], due[day] = today, unreported.step(today)
        immunity = immunity_kept * immunity + depletion * (today / population - usual)
        perceived += attention * (due[day] / population / usual - perceived)
    # Other causes of the same illness set a floor under the counts, and under their R.
    floor = w.chance(either(seasonal, 0.7, 0.2)) * w.log_uniform(0.005, 0.15) * due.mean(axis=0)
    floor += (family == Family.SYNDROME) * w.uniform(0.1, 0.5) * due.mean(axis=0)
    floor *= not cyclic
    return Epidemics(
        family,
        population,
        generation,
        delay,
        infections + floor * np.exp(planned),
        pressure + floor,
        due + floor,
        np.broadcast_to(planned, w.shape),
        announced + planned,
    )


class _Waits:
    """A delay of `mean` days as geometric waits in a row, which needs no convolution."""

    def __init__(self, steady: np.ndarray, mean: np.ndarray, stages: int) -> None:
        self.leaving = 1 / (1 + mean / stages)
        self.flows = [steady.copy() for _ in range(stages)]

    def step(self, arriving: np.ndarray) -> np.ndarray:
        for flow in self.flows:
            flow += self.leaving * (arriving - flow)
            arriving = flow
        return arriving


def _outside_forces(w: Worlds, seasonal: np.ndarray, population: np.ndarray) -> np.ndarray:
    """All that moves log R without regard to the counts."""
    unrest = either(seasonal, w.log_uniform(0.55, 1.5), w.log_uniform(0.6, 1.6))
    shared = w.drift(w.uniform(0.02, 0.14), w.log_uniform(15, 70), smooth=True)
    shared += w.drift(w.uniform(0.01, 0.08), w.log_uniform(6, 40))
    jumps = w.events(w.log_uniform(1 / 500, 1 / 60)) * w.noise() * w.uniform(0, 0.15)
    shared += fading(jumps, np.exp(-1 / w.log_uniform(20, 120)))
    local = w.drift(w.uniform(0.01, 0.11), w.log_uniform(12, 60), local=True, smooth=True)
    local += w.drift(w.uniform(0.01, 0.08), w.log_uniform(5, 30), local=True)
    # A gathering moves a small place's R for a week or two.
    local += w.drift(0.04 * (population / 1e6) ** -0.25, w.log_uniform(2, 8), local=True)
    # A wave through one town or one age group burns out, and leaves the level where it was.
    size = w.uniform(0.03, 0.45) * either(seasonal, 0.6, 1) * (population / 1e6) ** -0.15
    passing = w.drift(size, w.log_uniform(6, 20), local=True, smooth=True)
    passing += w.drift(w.uniform(-0.2, 0.25).clip(0), w.log_uniform(8, 25), smooth=True)
    waves = USUAL_GENERATION * np.diff(passing, axis=0, prepend=passing[:1])
    return unrest * (shared + local) + waves + _seasons(w, seasonal) + _variants(w, seasonal)


def _seasons(w: Worlds, seasonal: np.ndarray) -> np.ndarray:
    """Most worlds have a winter, and schools that close in the middle of it."""
    height = either(w.chance(0.93), w.normal(25) + either(seasonal, 20, -10), w.uniform(0, YEAR))
    height = height + w.normal(w.uniform(0, 14), local=True)
    strength = either(seasonal, w.uniform(0.03, 0.3), w.uniform(-0.04, 0.14).clip(0))
    strength *= either(w.hemisphere == TROPICS, 0.5, 1) * (w.kind != "cyclic")
    angle = 2 * np.pi / YEAR * (w.around(w.midwinter) - height)
    terms = w.uniform(0, 0.06) * np.cos(4 * np.pi / YEAR * w.around(w.uniform(0, YEAR)))

    def bump(day_of_year: float, days: float) -> np.ndarray:
        return np.exp(-0.5 * (w.around(w.midwinter + day_of_year) / days) ** 2)

    each_year = np.exp(w.drift(FLOAT(0.4), FLOAT(150)))
    holidays = w.uniform(0, 0.2) * bump(353, 5) - bump(365, 5) * either(
        seasonal, w.uniform(0, 0.55), w.uniform(-0.1, 0.15)
    )
    holidays *= w.chance(0.8) * (w.hemisphere != TROPICS)
    return strength * np.cos(angle) + terms + each_year * holidays


def _variants(w: Worlds, seasonal: np.ndarray) -> np.ndarray:
    """A fitter strain takes over, sooner in some regions, and its advantage then wears off."""
    total = np.zeros(w.shape, FLOAT)
    day = np.arange(w.days, dtype=FLOAT)[:, None, None]
    for _ in range(0 if w.kind == "cyclic" else w.days // 400 + 1):
        advantage = w.chance(0.5) * w.log_uniform(0.1, 0.7) * either(seasonal, 0.5, 1)
        arrival = w.uniform(0, w.days) + w.normal(w.uniform(2, 18), local=True)
        since = day - arrival
        takeover = 0.5 + 0.5 * np.tanh(since * (advantage + 0.15) / (2 * USUAL_GENERATION))
        total += advantage * takeover * np.exp(-since.clip(0) / w.log_uniform(30, 200))
    return total - total.mean(axis=0) / 2
