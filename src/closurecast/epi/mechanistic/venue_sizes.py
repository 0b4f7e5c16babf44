"""How large a domain's venues are: a bounded power law, or a list."""

import math
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from closurecast.core.errors import ClosurecastError

_STEEPEST = 1e6


@dataclass(frozen=True)
class PowerLaw:
    """Sizes with a density proportional to size^-exponent between two bounds.

    >>> offices = PowerLaw.with_mean(100, smallest=2, largest=1000)
    >>> round(offices.exponent, 4), round(offices.mean)
    (1.2027, 100)
    """

    exponent: float
    smallest: float
    largest: float

    @classmethod
    def with_mean(cls, mean: float, smallest: float, largest: float) -> Self:
        from scipy.optimize import brentq  # Slow to import, and no forecast needs it.

        def excess(exponent: float) -> float:
            return cls(exponent, smallest, largest).mean - mean

        if not 0 < smallest < mean < largest or excess(-_STEEPEST) * excess(_STEEPEST) >= 0:
            raise ClosurecastError(
                f"mean ({mean:g}) must lie between smallest ({smallest:g}) and largest "
                f"({largest:g}), and all must be above zero"
            )
        return cls(brentq(excess, -_STEEPEST, _STEEPEST), smallest, largest)

    @property
    def mean(self) -> float:
        return float(self.moment(torch.ones((), dtype=torch.float64)))

    def moment(self, power: Tensor, above: float = 0, up_to: float = math.inf) -> Tensor:
        """E[size^power], counting only sizes in (above, up_to]. Has the shape of `power`."""
        low, high = max(above, self.smallest), min(up_to, self.largest)
        if low >= high:
            return torch.zeros_like(power)
        # Sizes are taken in units of the smallest, so that a steep law cannot overflow.
        unit = self.smallest
        total = _log_integral(power.new_tensor(1 - self.exponent), 1, self.largest / unit)
        part = _log_integral(power + (1 - self.exponent), low / unit, high / unit)
        return torch.exp(part - total + power * math.log(unit))

    def risk_moment(self, power: Tensor, above: float = 0, up_to: float = math.inf) -> Tensor:
        """The same as `moment`, since these venues differ in nothing but size."""
        return self.moment(power, above, up_to)


@dataclass(frozen=True)
class VenueList:
    """Venues one by one, each with a weight in the domain's hours and a relative transmissibility.

    >>> halls = VenueList(sizes=(10, 100), weights=(3, 1), transmissibility=(1, 1))
    >>> float(halls.moment(torch.tensor(1.0)))
    32.5
    """

    sizes: tuple[float, ...]
    weights: tuple[float, ...]
    transmissibility: tuple[float, ...]

    def moment(self, power: Tensor, above: float = 0, up_to: float = math.inf) -> Tensor:
        """E[size^power], counting only sizes in (above, up_to]. Has the shape of `power`."""
        return self._terms(power, above, up_to).sum(-1)

    def risk_moment(self, power: Tensor, above: float = 0, up_to: float = math.inf) -> Tensor:
        """E[transmissibility * size^power] over the same sizes."""
        return (self._terms(power, above, up_to) * power.new_tensor(self.transmissibility)).sum(-1)

    def _terms(self, power: Tensor, above: float, up_to: float) -> Tensor:
        sizes, weights = power.new_tensor(self.sizes), power.new_tensor(self.weights)
        counted = (sizes > above) & (sizes <= up_to)
        return counted * weights / weights.sum() * sizes ** power[..., None]


Sizes = PowerLaw | VenueList


def _log_integral(order: Tensor, low: float, high: float) -> Tensor:
    """The logarithm of the integral of x^(order - 1) from `low` to `high`.

    The usual (high^order - low^order) / order is 0/0 where the integral turns logarithmic. Written
    as low^order * span * expm1(z) / z with z = order * span, it has a smooth series there.
    """
    span = math.log(high / low)
    z = order * span
    near_zero = z.abs() < 0.1
    # Each branch gets a harmless input where it is unused, or its NaN would reach the gradient.
    small, large = torch.where(near_zero, z, 0.0), torch.where(near_zero, 1.0, z)
    series = small / 2 + small**2 / 24 - small**4 / 2880 + small**6 / 181440
    exact = large.clamp(min=0) + torch.log(-torch.expm1(-large.abs()) / large.abs())
    return order * math.log(low) + math.log(span) + torch.where(near_zero, series, exact)
