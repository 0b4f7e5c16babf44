"""A scenario's groups and domains, laid over the default town."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from closurecast.core.errors import ClosurecastError, did_you_mean
from closurecast.core.settings import Settings
from closurecast.data.ingest.side_tables.ages import OLDEST
from closurecast.data.ingest.side_tables.mobility import Category
from closurecast.epi.mechanistic.venue_sizes import PowerLaw, Sizes, VenueList
from closurecast.epi.mechanistic.venues import HOME, HOURS_A_DAY, Group, Town, default_town
from closurecast.scenarios.fields import Positive, Share

Age = Annotated[int, Field(ge=0, le=150)]
Hours = Annotated[float, Field(ge=0, le=HOURS_A_DAY)]
Multiplier = Annotated[float, Field(gt=0, le=1000)]
EVERYONE = "all"


class GroupSpec(Settings):
    ages: tuple[Age, Age] | None = None
    share: Share | None = None
    transmissibility: Multiplier = 1.0

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.ages is None) == (self.share is None):
            raise ValueError("give either ages: [youngest, oldest] or share")
        return self


class Venue(Settings):
    size: Positive
    weight: Positive = 1.0
    transmissibility: Multiplier = 1.0

    @model_validator(mode="before")
    @classmethod
    def _from_a_bare_size(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"size": value}


class DomainSpec(Settings):
    """`hours` and `transmissibility` go by group; a single number holds for every group."""

    mean: Positive | None = None
    smallest: Positive | None = None
    largest: Positive | None = None
    venues: list[Venue] | None = Field(default=None, min_length=1, max_length=10_000)
    hours: dict[str, Hours] | None = None
    transmissibility: dict[str, Multiplier] = Field(default_factory=dict)
    mobility: list[Category] | None = None

    @model_validator(mode="before")
    @classmethod
    def _spread_single_numbers(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        single = [k for k in ("hours", "transmissibility") if type(values.get(k)) in (int, float)]
        return values | {key: {EVERYONE: values[key]} for key in single}

    @model_validator(mode="after")
    def _one_kind_of_sizes(self) -> Self:
        if self.venues and (self.mean or self.smallest or self.largest):
            raise ValueError("give either venues, or mean, smallest and largest")
        return self


AGE_GROUPS = {
    "preschool": GroupSpec(ages=(0, 5)),
    "teen": GroupSpec(ages=(6, 19)),
    "adult": GroupSpec(ages=(20, 64)),
    "senior": GroupSpec(ages=(65, OLDEST)),
}
_USUAL_CATEGORIES: dict[str, list[Category]] = {
    "work": ["workplaces"],
    "commercial": ["retail_and_recreation", "grocery_and_pharmacy"],
}


def build_town(
    groups: Mapping[str, GroupSpec],
    domains: Mapping[str, DomainSpec | None],
    people_by_age: np.ndarray | None,
) -> Town:
    """A domain that is named changes the default one or adds one, and None removes it."""
    specs = _with_defaults(domains)
    if HOME not in specs or len(specs) < 2:
        raise ClosurecastError(f"domains: a town needs {HOME} and at least one other domain.")
    if specs[HOME].hours:
        raise ClosurecastError(f"domains.{HOME}.hours: leave it out. It is the rest of the day.")
    hours = {name: _hours(name, spec, groups) for name, spec in specs.items() if name != HOME}
    risks = {
        name: _by_group(spec.transmissibility, groups, 1, f"domains.{name}.transmissibility")
        for name, spec in specs.items()
    }
    members = {
        group: Group(
            share,
            {name: hours[name][group] for name in hours},
            {name: risks[name][group] * groups[group].transmissibility for name in risks},
        )
        for group, share in _shares(groups, people_by_age).items()
    }
    return Town(members, {name: _sizes(name, spec) for name, spec in specs.items()})


def mobility_categories(domains: Mapping[str, DomainSpec | None]) -> dict[str, list[Category]]:
    """Which of Google's kinds of place stand for each domain that has any."""
    chosen = {
        name: _USUAL_CATEGORIES.get(name) if spec.mobility is None else spec.mobility
        for name, spec in _with_defaults(domains).items()
    }
    return {name: places for name, places in chosen.items() if places and name != HOME}


def _with_defaults(domains: Mapping[str, DomainSpec | None]) -> dict[str, DomainSpec]:
    specs = {**dict.fromkeys(default_town().sizes, DomainSpec()), **domains}
    return {name: spec for name, spec in specs.items() if spec is not None}


def _shares(groups: Mapping[str, GroupSpec], people_by_age: np.ndarray | None) -> dict[str, float]:
    shares, covered = {}, np.zeros(OLDEST + 1)
    for name, group in groups.items():
        if group.ages and people_by_age is not None:
            years = slice(group.ages[0], group.ages[1] + 1)
            shares[name] = float(people_by_age[years].sum() / people_by_age.sum())
            covered[years] += 1
        else:
            shares[name] = group.share or 0.0
    if covered.max() > 1:
        raise ClosurecastError(f"groups: two groups both hold the age {covered.argmax()}.")
    if abs(sum(shares.values()) - 1) > 0.005:
        raise ClosurecastError(f"groups hold {sum(shares.values()):.1%} of the people, not 100%.")
    return shares


def _hours(name: str, spec: DomainSpec, groups: Mapping[str, GroupSpec]) -> dict[str, float]:
    if spec.hours is not None:
        return _by_group(spec.hours, groups, 0, f"domains.{name}.hours")
    usual = default_town()
    if name not in usual.sizes or not {*groups} <= {*usual.groups}:
        raise ClosurecastError(f"domains.{name}.hours is required: hours a day, for each group.")
    return {group: usual.groups[group].hours.get(name, 0) for group in groups}


def _by_group(
    values: Mapping[str, float], groups: Mapping[str, GroupSpec], default: float, field: str
) -> dict[str, float]:
    for name in {*values} - {*groups, EVERYONE}:
        raise ClosurecastError(f"{field}: there is no group '{name}'.{did_you_mean(name, groups)}")
    return {group: values.get(group, values.get(EVERYONE, default)) for group in groups}


def _sizes(name: str, spec: DomainSpec) -> Sizes:
    if spec.venues:
        columns = zip(*((v.size, v.weight, v.transmissibility) for v in spec.venues), strict=True)
        return VenueList(*columns)
    given = spec.model_dump(include={"mean", "smallest", "largest"}, exclude_none=True)
    if isinstance(usual := default_town().sizes.get(name), PowerLaw):
        given = {"mean": usual.mean, "smallest": usual.smallest, "largest": usual.largest} | given
    if len(given) < 3:
        raise ClosurecastError(f"domains.{name} needs venues, or mean, smallest and largest.")
    try:
        return PowerLaw.with_mean(**given)
    except ClosurecastError as error:
        raise ClosurecastError(f"domains.{name}.{error}.") from None
