"""The size exponent M, from how much transmission differed under two past policies."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.optimize import brentq

from closurecast.epi.mechanistic.venue_policy import Policy, tau_eq
from closurecast.epi.mechanistic.venues import Town

# At 2 every venue is as risky as a home, and beyond it closing venues would spread the disease.
_EXPONENTS = torch.linspace(0, 2, 801, dtype=torch.float64)


@dataclass(frozen=True)
class ExponentSearch:
    """`roots` are in rising order, and `reach` is the lowest and highest ratio that any M gives."""

    roots: tuple[float, ...]
    nearest: float
    reach: tuple[float, float]

    @property
    def best(self) -> float:
        """The largest root, which lies on the branch that exists for every ratio within reach."""
        return self.roots[-1] if self.roots else self.nearest


def solve_size_exponent(town: Town, first: Policy, second: Policy, ratio: float) -> ExponentSearch:
    """Every M from 0 to 2 at which tau_eq(first) / tau_eq(second) equals `ratio`.

    That quotient is not monotone in M, so there may be no root, one or several.
    """

    def quotient(exponent: torch.Tensor | float) -> np.ndarray:
        return (tau_eq(town, first, exponent) / tau_eq(town, second, exponent)).numpy()

    grid, quotients = _EXPONENTS.numpy(), quotient(_EXPONENTS)
    crossings = np.flatnonzero(np.diff(quotients > ratio))
    roots = (brentq(lambda m: quotient(m) - ratio, grid[i], grid[i + 1]) for i in crossings)
    return ExponentSearch(
        roots=tuple(roots),
        nearest=float(grid[np.abs(quotients - ratio).argmin()]),
        reach=(float(quotients.min()), float(quotients.max())),
    )


def exponent_for_effect(town: Town, first: Policy, second: Policy, log_rt: float) -> ExponentSearch:
    """The M at which the stricter policy's venues alone change log R by `log_rt`, at most 0."""
    first, second = (replace(policy, transmission=1.0) for policy in (first, second))
    if tau_eq(town, first, 1.0) < tau_eq(town, second, 1.0):
        first, second = second, first
    return solve_size_exponent(town, first, second, float(np.exp(-log_rt)))
