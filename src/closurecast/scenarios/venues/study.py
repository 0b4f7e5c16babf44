"""One region's study: calibrate on its past, then run each policy beside the baselines."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
from torch import Tensor

from closurecast.core.errors import ClosurecastError
from closurecast.epi.mechanistic.venue_optimum import most_open
from closurecast.epi.mechanistic.venue_policy import (
    NORMAL_LIFE,
    Policy,
    domain_terms,
    hours_kept,
    tau_eq,
)
from closurecast.epi.mechanistic.venues import HOME
from closurecast.scenarios.scores import Results, flat_line, percent_errors
from closurecast.scenarios.sources import Sources
from closurecast.scenarios.venues.calibration import (
    calibrate,
    describe_exponent,
    describe_fit,
    fitting_days,
    past_schedule,
)
from closurecast.scenarios.venues.closure_effect import ClosureEffect
from closurecast.scenarios.venues.policies import PolicyReader, require_known
from closurecast.scenarios.venues.projection import Change, Launch, with_testing
from closurecast.scenarios.venues.schema import MostOpen, VenueStudy
from closurecast.scenarios.venues.town import AGE_GROUPS, build_town, mobility_categories

POOR_FIT = 0.05  # As a share of the cases within the fitted days.


@dataclass(frozen=True)
class _Outcome:
    kind: str
    path: pd.DataFrame
    facts: dict = field(default_factory=dict)


def run_study(study: VenueStudy, sources: Sources, effect: ClosureEffect | None) -> Results:
    """The tables `scenarios`, `trajectories` and `calibration`."""
    return _Run(study, sources, effect).results()


class _Run:
    def __init__(self, study: VenueStudy, sources: Sources, effect: ClosureEffect | None) -> None:
        self.study = study
        self.place = sources.place(study.region, study.cases)
        groups = study.groups or AGE_GROUPS
        needs_census = study.population is None or any(group.ages for group in groups.values())
        ages = sources.ages(self.place, study.ages) if needs_census else np.zeros(0)
        population = study.population or float(ages.sum())
        self.town = build_town(groups, study.domains, ages if needs_census else None)
        activity = cache(lambda: sources.mobility(self.place, study.mobility))
        self.reader = PolicyReader(self.town, mobility_categories(study.domains), activity)

        self.past: dict[str, Policy] = {}
        policy = NORMAL_LIFE
        for name, step in study.past.items():
            policy = self.past[name] = self.reader.apply(step, policy, self.past, f"past.{name}")
        counts = fitting_days(study, self.place.cumulative)
        if counts.max() >= population and study.model != "sis":
            raise ClosurecastError(f"population ({population:,.0f}) is below the number of cases.")
        self.calibration = calibrate(study, self.town, self.past, counts, population, effect)

        days = pd.date_range(counts.index[0], study.until)
        schedule = past_schedule(study, self.past, days[:-1])
        self.launch = Launch(self.calibration.fit, counts, days, schedule)
        rows, self.notes = describe_exponent(self.calibration, next(iter(self.past.values())))
        self.parameters: list[dict] = []
        self._record_fit("past", self.launch, rows)
        if study.restart:
            last_day = pd.Timestamp(study.first_new_day) - pd.Timedelta(days=1)
            self.launch = self.launch.restarted(self.place.cumulative, last_day)

    def results(self) -> Results:
        plans = self.study.policies
        outcomes = {name: self._policy(name) for name in plans if not plans[name].mean_of}
        for name in (name for name in plans if plans[name].mean_of):
            outcomes[name] = _mean([outcomes[member] for member in plans[name].mean_of])
        outcomes |= self._baselines()

        observed = self.place.cumulative.reindex(self.launch.days).to_numpy()
        unseen = self.launch.days > self.launch.counts.index[-1]
        scored = unseen & self.study.score
        rows, paths = self._past_rows(), []
        for name, outcome in outcomes.items():
            path = outcome.path.assign(
                observed=observed, period=np.where(unseen, "projected", "fitted")
            )
            paths.append(
                path.assign(scenario=name, kind=outcome.kind).dropna(subset="cumulative_cases")
            )
            end = path.iloc[-1].filter(["date", "cumulative_cases", "lower", "upper", "observed"])
            errors = percent_errors(path["cumulative_cases"].to_numpy()[scored], observed[scored])
            rows.append({"scenario": name, "kind": outcome.kind, **outcome.facts, **end, **errors})
        tables = {
            "scenarios": pd.DataFrame(rows),
            "trajectories": pd.concat(paths, ignore_index=True),
            "calibration": pd.DataFrame(self.parameters),
        }
        named = {name: table.assign(region=self.place.name) for name, table in tables.items()}
        return Results(named, self.notes)

    def _policy(self, name: str) -> _Outcome:
        timeline, policy, where = [], self.calibration.anchor, f"policies.{name}"
        for day, step in self.study.timeline(name):
            policy = self.reader.apply(step, policy, self.past, where)
            if step.most_open:
                policy = self._most_open(step.most_open, policy, day, f"{where}.most_open")
            if step.mobility and step.mobility.until > self.launch.counts.index[-1].date():
                self.notes.append(f"{name} reads mobility from after the fit, so it has hindsight.")
            timeline.append(Change(day, policy, self.calibration.relative_tau(policy, where)))
        # After a restart the launch holds the recent R0, while policies keep the calibrated one.
        scale = float(self.calibration.fit.best.r0[-1] / self.launch.fit.best.r0[-1])
        launch = self.launch.under(timeline, scale)
        if launch.fit is not self.launch.fit:
            self._record_fit(name, launch)
        path = launch.project(self.study.band, timeline[0].day)
        facts = self._facts(policy, launch.final_r0())
        for other in self.calibration.alternatives():
            changes = [
                replace(c, relative_tau=other.relative_tau(c.policy, where)) for c in timeline
            ]
            rival = self.launch.under(changes, scale)
            band = rival.project(self.study.band, timeline[0].day)
            path["lower"] = np.minimum(path["lower"], band["lower"])
            path["upper"] = np.maximum(path["upper"], band["upper"])
            facts["r0_lower"] = min(facts.get("r0_lower", facts["r0"]), rival.final_r0())
            facts["r0_upper"] = max(facts.get("r0_upper", facts["r0"]), rival.final_r0())
        return _Outcome("policy", path, facts)

    def _most_open(self, goal: MostOpen, policy: Policy, day: date, where: str) -> Policy:
        require_known(goal.costs, self.town.domains, "domain", f"{where}.costs")
        require_known(goal.at_least, goal.costs, "domain with a cost", f"{where}.at_least")
        if day < self.study.fit_until:
            raise ClosurecastError(f"{where} cannot start before fit_until.")
        exponent, fit = self.calibration.require_exponent(where), self.calibration.fit
        anchor_r0 = with_testing(float(fit.best.r0[-1]), policy.testing_rate, fit)
        ceiling = float(tau_eq(self.town, self.calibration.anchor, exponent)) * goal.r0 / anchor_r0
        best = most_open(
            self.town, policy, exponent, ceiling, goal.costs, goal.at_least, goal.cost_power
        )
        if (r0 := anchor_r0 * self.calibration.relative_tau(best, where)) > goal.r0 * (1 + 1e-6):
            self.notes.append(
                f"{where}: no opening keeps R0 under {goal.r0:g}. The safest is shown, at {r0:.2f}."
            )
        return best

    def _baselines(self) -> dict[str, _Outcome]:
        launches = {}
        if len(self.past) > 1 or self.study.restart:
            launches["no_change"] = self.launch
        if not self.study.restart:
            launches["plain_sir"] = self.launch.at_one_rate()
        outcomes = {
            name: _Outcome(
                "baseline",
                launch.project().drop(columns=["lower", "upper"]),
                {"r0": launch.final_r0()},
            )
            for name, launch in launches.items()
        }
        counts, days = self.launch.counts, self.launch.days
        ahead = flat_line(counts.to_numpy(), len(days) - len(counts))
        line = np.concatenate([np.full(len(counts), np.nan), ahead])
        path = pd.DataFrame({"date": days, "cumulative_cases": line})
        return outcomes | {"flat_line": _Outcome("baseline", path)}

    def _past_rows(self) -> list[dict]:
        fit = self.calibration.fit
        if any(row["fit"] != "past" for row in self.parameters):
            return []  # A policy began within the fitted days, so the past alone explains nothing.
        return [
            {"scenario": f"past_{name}", "kind": "past"}
            | self._facts(policy, with_testing(float(r0), policy.testing_rate, fit))
            for (name, policy), r0 in zip(self.past.items(), fit.best.r0, strict=True)
        ]

    def _facts(self, policy: Policy, r0: float) -> dict:
        calibration, town = self.calibration, self.town
        facts = {"r0": r0, "relative_tau_eq": calibration.relative_tau(policy, "past")}
        if calibration.search and not calibration.effect and len(calibration.search.roots) > 1:
            other = replace(calibration, size_exponent=calibration.search.roots[0])
            facts["r0_other_root"] = r0 * other.relative_tau(policy, "") / facts["relative_tau_eq"]
        if policy.testing_rate:
            facts["test_every_days"] = 1 / policy.testing_rate
        if calibration.size_exponent is not None:
            terms = domain_terms(town, policy, calibration.size_exponent)
            facts |= _named("share", (HOME, *town.domains), terms / terms.sum())
            facts |= _named("open", town.domains, hours_kept(town, policy))
        return facts

    def _record_fit(self, name: str, launch: Launch, more_rows: Sequence[dict] = ()) -> None:
        rows = describe_fit(self.study, launch.fit, launch.fitted_schedule)
        self.parameters += [{"fit": name, **row} for row in (*rows, *more_rows)]
        loose = [
            f"{row['parameter']} ({row['lower']:.3g} to {row['upper']:.3g})"
            for row in rows
            if row["status"] == "not pinned down"
        ]
        if launch.fit.rms_error > POOR_FIT * (launch.counts.max() - launch.counts.min()):
            self.notes.append(
                f"The fit of {name} is poor, with an RMS error of {launch.fit.rms_error:,.0f} "
                "cases. Fit a stretch of days in which little else changed."
            )
        if loose:
            self.notes.append(f"Fitting {name}, the counts do not pin down {', '.join(loose)}.")


def _named(prefix: str, domains: Sequence[str], values: Tensor) -> dict[str, float]:
    return {f"{prefix}_{name}": x for name, x in zip(domains, values.tolist(), strict=True)}


def _mean(members: list[_Outcome]) -> _Outcome:
    """The mean curve, with the lowest and the highest member as its band."""
    by_day = pd.concat([member.path for member in members]).groupby("date")
    cases = by_day["cumulative_cases"]
    return _Outcome(
        "mean", by_day.mean().assign(lower=cases.min(), upper=cases.max()).reset_index()
    )
