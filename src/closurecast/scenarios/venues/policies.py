"""From the steps that a planner writes to the policies that the mathematics takes."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from statistics import fmean

import pandas as pd

from closurecast.core.errors import ClosurecastError, did_you_mean
from closurecast.data.ingest.side_tables.mobility import Category
from closurecast.epi.mechanistic.venue_policy import (
    CLOSED,
    Opening,
    Policy,
    Tranche,
    hours_kept,
    limited,
    reopened,
)
from closurecast.epi.mechanistic.venues import HOURS_A_DAY, Town, category_ratio
from closurecast.scenarios.venues.schema import Mobility, Rule, Step


@dataclass(frozen=True)
class PolicyReader:
    """`activity` loads the region's mobility, and is called only if a step asks for it."""

    town: Town
    categories: Mapping[str, list[Category]]
    activity: Callable[[], pd.DataFrame]

    def apply(self, step: Step, before: Policy, past: Mapping[str, Policy], field: str) -> Policy:
        """The policy after a step. Whatever the step leaves unsaid stays as it was."""
        policy = before
        if step.like is not None:
            require_known([step.like], past, "past policy", f"{field}.like")
            policy = past[step.like]
        if step.mobility:
            policy = self._from_mobility(step.mobility, policy, f"{field}.mobility")
        require_known(step.rules, self.town.domains, "domain", field)
        policy = policy.with_openings(
            {name: _opening(rule, policy.opening(name)) for name, rule in step.rules.items()}
        )
        if step.transmission is not None:
            policy = replace(policy, transmission=step.transmission)
        if "test_every_days" in step.model_fields_set:
            policy = replace(policy, testing_rate=1 / (step.test_every_days or math.inf))
        self._require_time_to_spare(policy, field)
        return policy

    def _from_mobility(self, options: Mobility, policy: Policy, field: str) -> Policy:
        days = self.activity().loc[str(options.since) : str(options.until)]
        levels = days.mean().dropna().to_dict()
        if not levels:
            raise ClosurecastError(f"{field}: no mobility from {options.since} to {options.until}.")
        levels |= options.assume
        if options.by == "category":
            # The reading covers every kind of place, so it stands in for all closures.
            ratio = category_ratio(levels, members={"workplaces": options.employed})
            return replace(policy, openings={}, transmission=ratio)
        openings = {}
        for domain, places in self.categories.items():
            if not (known := [levels[place] for place in places if place in levels]):
                raise ClosurecastError(f"{field}: the data have no {places[0]} for those days.")
            level = fmean(known)
            openings[domain] = reopened(CLOSED, level) if level <= 1 else (Tranche(hours=level),)
        return policy.with_openings(openings)

    def _require_time_to_spare(self, policy: Policy, field: str) -> None:
        kept = dict(zip(self.town.domains, hours_kept(self.town, policy).tolist(), strict=True))
        for name, group in self.town.groups.items():
            if (
                sum(hours * kept[place] for place, hours in group.hours.items())
                > HOURS_A_DAY + 1e-6
            ):
                raise ClosurecastError(f"{field}: {name} would be out over 24 hours a day.")


def require_known(names: Iterable[str], known: Collection[str], kind: str, field: str) -> None:
    for name in names:
        if name not in known:
            hint = did_you_mean(name, known) or f" Choose from: {', '.join(known) or 'none'}."
            raise ClosurecastError(f"{field}: there is no {kind} '{name}' to choose.{hint}")


def _opening(rule: Rule, before: Opening) -> Opening:
    limits = rule.opening_time, rule.close_above or math.inf, rule.max_occupancy or math.inf
    if rule.reopen is not None:
        return reopened(before, rule.reopen, *limits)
    if rule.open is not None:
        return reopened(CLOSED, rule.open, *limits)
    return limited(before, *limits)
