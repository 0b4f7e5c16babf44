"""Step 5: run a timeline of policies forward from a fit."""

import math
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
import torch

from closurecast.core.errors import ClosurecastError
from closurecast.epi.mechanistic.sir_fit import Schedule, SIRFit, fit_sir
from closurecast.epi.mechanistic.venue_policy import Policy

RESTART_DAYS = 14
FASTEST_RATE = 60


@dataclass(frozen=True)
class Change:
    """A policy, the day it starts, and its tau_eq over the last past policy's."""

    day: date
    policy: Policy
    relative_tau: float


@dataclass(frozen=True)
class Launch:
    """A fit to `counts`, and its schedule carried on unchanged through `days`."""

    fit: SIRFit
    counts: pd.Series
    days: pd.DatetimeIndex
    schedule: Schedule

    @property
    def fitted_schedule(self) -> Schedule:
        steps, whole = slice(len(self.counts) - 1), self.schedule
        return Schedule(
            whole.period[steps], whole.factor[steps], whole.testing_rate[steps], whole.known_r0
        )

    def refitted(self, schedule: Schedule) -> "Launch":
        changed, outbreak = replace(self, schedule=schedule), self.fit.outbreak
        fit = fit_sir(
            self.counts.to_numpy(), outbreak.population, changed.fitted_schedule, outbreak.disease
        )
        return replace(changed, fit=fit)

    def under(self, timeline: list[Change], scale: float = 1.0) -> "Launch":
        """The launch with these policies in force, fitted again if one falls within the counts."""
        factor, testing = self.schedule.factor.copy(), self.schedule.testing_rate.copy()
        for change in timeline:
            since = self.days[:-1] >= pd.Timestamp(change.day)
            factor[since], testing[since] = scale * change.relative_tau, change.policy.testing_rate
        schedule = replace(self.schedule, factor=factor, testing_rate=testing)
        if pd.Timestamp(timeline[0].day) < self.counts.index[-1]:
            return self.refitted(schedule)
        return replace(self, schedule=schedule)

    def at_one_rate(self) -> "Launch":
        """Plain SIR: fitted to the same counts, knowing of no policy."""
        return self.refitted(_steady(len(self.days) - 1, testing_rate=0))

    def restarted(self, cumulative: pd.Series, last_day: pd.Timestamp) -> "Launch":
        """Keep the disease's durations, and read the outbreak's state from two recent weeks."""
        counts = cumulative.reindex(pd.date_range(end=last_day, periods=RESTART_DAYS + 1))
        if counts.count() < 3 or np.isnan(counts.iloc[0]):
            raise ClosurecastError(
                f"restart needs counts from {counts.index[0].date()} to {last_day.date()}."
            )
        best, outbreak = self.fit.best, self.fit.outbreak
        disease = replace(
            outbreak.disease,
            recovery_days=float(best.recovery_days),
            transition_days=float(best.transition_days),
        )
        testing_rate = self.schedule.testing_rate[-1]
        fit = fit_sir(
            counts.to_numpy(), outbreak.population, _steady(RESTART_DAYS, testing_rate), disease
        )
        days = pd.date_range(counts.index[0], self.days[-1])
        return Launch(fit, counts, days, _steady(len(days) - 1, testing_rate))

    def project(self, band: float = 0.0, band_from: date = date.min) -> pd.DataFrame:
        """A row a day. `lower` and `upper` take tau_eq down and up by `band`, after the fit."""
        best, schedule = self.fit.best, self.schedule
        predicted = self.days[:-1].date >= max(band_from, self.counts.index[-1].date())
        factors = schedule.factor * (1 + band * np.outer([0, -1, 1], predicted))
        r0 = best.r0[schedule.period] * torch.tensor(factors)
        fastest = float((r0.max() + 1) / best.recovery_days) + schedule.testing_rate.max()
        if fastest > FASTEST_RATE:
            raise ClosurecastError(f"A policy gives an R0 of {r0.max():.0f}, too high to run.")
        outbreak = self.fit.outbreak
        cases, path = outbreak.run(
            best, r0, torch.tensor(schedule.testing_rate), math.ceil(fastest)
        )
        return pd.DataFrame(
            {
                "date": self.days,
                "cumulative_cases": cases[0].numpy(),
                "lower": cases[1].numpy(),
                "upper": cases[2].numpy(),
                "infectious": outbreak.population * path.infectious[0].numpy(),
            }
        )

    def final_r0(self) -> float:
        r0 = float(self.fit.best.r0[-1]) * self.schedule.factor[-1]
        return with_testing(r0, self.schedule.testing_rate[-1], self.fit)


def with_testing(r0: float, testing_rate: float, fit: SIRFit) -> float:
    """R0 = beta / (gamma + 1/L), from the R0 without tests."""
    return r0 / (1 + testing_rate * float(fit.best.recovery_days))


def _steady(steps: int, testing_rate: float) -> Schedule:
    return Schedule(
        np.zeros(steps, int), np.ones(steps), np.full(steps, float(testing_rate)), (None,)
    )
