"""What a policy does to venues, and so to tau_eq."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from closurecast.epi.mechanistic.venue_sizes import Sizes
from closurecast.epi.mechanistic.venues import Town


@dataclass(frozen=True)
class Tranche:
    """A share of the venues with sizes in (above, up_to], open for a share of their usual hours."""

    share: float | Tensor = 1.0
    hours: float = 1.0
    above: float = 0.0
    up_to: float = math.inf
    max_occupancy: float = math.inf


# Every venue of a domain is in exactly one tranche. Closed ones have no hours.
Opening = tuple[Tranche, ...]
FULLY_OPEN: Opening = (Tranche(),)
CLOSED: Opening = (Tranche(hours=0),)


def reopened(
    opening: Opening,
    share: float | Tensor,
    hours: float = 1.0,
    close_above: float = math.inf,
    max_occupancy: float = math.inf,
) -> Opening:
    """Open a share of the closed venues under some limits, which leave open venues alone.

    >>> half = reopened(CLOSED, 0.5)
    >>> [(part.share, part.hours) for part in reopened(half, 0.5, hours=0.8)]
    [(0.5, 1.0), (0.25, 0.8), (0.25, 0)]
    """
    running = [part for part in opening if part.hours > 0]
    closed: dict[tuple[float, float], float | Tensor] = defaultdict(float)
    for part in (part for part in opening if part.hours == 0):
        chosen, limit = part.share * share, min(max(close_above, part.above), part.up_to)
        closed[part.above, part.up_to] += part.share - chosen
        if limit > part.above:
            running.append(Tranche(chosen, hours, part.above, limit, max_occupancy))
        if limit < part.up_to:
            closed[limit, part.up_to] += chosen
    return (*running, *(Tranche(rest, 0, *window) for window, rest in closed.items()))


def limited(
    opening: Opening,
    hours: float = 1.0,
    close_above: float = math.inf,
    max_occupancy: float = math.inf,
) -> Opening:
    """Put limits on the venues that are open. Stricter limits already in force stay."""
    parts: list[Tranche] = []
    for part in opening:
        limits = min(hours, part.hours), close_above, min(max_occupancy, part.max_occupancy)
        parts += reopened((replace(part, hours=0),), 1.0, *limits)
    return tuple(part for part in parts if part.share > 0)


@dataclass(frozen=True)
class Policy:
    """The opening of each domain (fully open where absent), and measures that reach all of them.

    `transmission` multiplies tau_eq. `testing_rate` is 1/L for a test every L days.
    """

    openings: Mapping[str, Opening]
    transmission: float = 1.0
    testing_rate: float = 0.0

    def opening(self, domain: str) -> Opening:
        return self.openings.get(domain, FULLY_OPEN)

    def with_openings(self, openings: Mapping[str, Opening]) -> "Policy":
        return replace(self, openings={**self.openings, **openings})


NORMAL_LIFE = Policy({})


def domain_terms(town: Town, policy: Policy, size_exponent: Tensor | float) -> Tensor:
    """Each domain's part of tau_eq / kappa, home first: (..., 1 + domains) for M of shape (...)."""
    exponent = torch.as_tensor(size_exponent, dtype=torch.float64)
    risks = [
        _risk(town.sizes[name], policy.opening(name), 2 - exponent, by_venue=True)
        for name in town.domains
    ]
    terms = town.terms(hours_kept(town, policy), torch.stack(risks, -1), exponent)
    return policy.transmission * terms


def tau_eq(town: Town, policy: Policy, size_exponent: Tensor | float) -> Tensor:
    """tau_eq / kappa under a policy, in the shape of M."""
    return domain_terms(town, policy, size_exponent).sum(-1)


def hours_kept(town: Town, policy: Policy) -> Tensor:
    """The share of each domain's usual person-hours that are still spent there."""
    power = torch.zeros((), dtype=torch.float64)
    kept = [_risk(town.sizes[name], policy.opening(name), power) for name in town.domains]
    return torch.stack(kept)


def _risk(sizes: Sizes, opening: Opening, power: Tensor, by_venue: bool = False) -> Tensor:
    """The sum of occupancy^power over the person-hours that remain, per usual person-hour.

    A venue of size x capped at c keeps c/x of its person-hours, at an occupancy of c.
    """
    moment = sizes.risk_moment if by_venue else sizes.moment
    total = torch.zeros_like(power)
    for part in (part for part in opening if part.hours > 0):
        cap = part.max_occupancy
        risk = moment(power, part.above, min(part.up_to, cap))
        if cap < part.up_to:
            over_cap = moment(power.new_tensor(-1), max(part.above, cap), part.up_to)
            risk = risk + cap ** (power + 1) * over_cap
        total = total + part.share * part.hours * risk
    return total
