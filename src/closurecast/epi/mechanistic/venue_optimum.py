"""The most open policy that keeps tau_eq under a ceiling."""

from collections.abc import Mapping

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor

from closurecast.core.errors import ClosurecastError
from closurecast.epi.mechanistic.venue_policy import CLOSED, Policy, reopened, tau_eq
from closurecast.epi.mechanistic.venues import Town


def most_open(
    town: Town,
    policy: Policy,
    size_exponent: float,
    ceiling: float,
    costs: Mapping[str, float],
    at_least: Mapping[str, float],
    cost_power: float = 1.0,
) -> Policy:
    """Minimise the sum of cost * (share closed)^cost_power subject to tau_eq / kappa <= ceiling.

    The domains with a cost are chosen, each open `at_least` so far, and the rest of `policy` stays.
    When nothing meets the ceiling, the policy that comes nearest is returned.
    """
    prices = np.array([*costs.values()]) / max(costs.values())
    floors = np.array([at_least.get(name, 0.0) for name in costs])

    def opened(shares: Tensor | list[float]) -> Policy:
        return policy.with_openings({n: reopened(CLOSED, shares[i]) for i, n in enumerate(costs)})

    def slack(shares: Tensor) -> Tensor:
        return 1 - tau_eq(town, opened(shares), size_exponent) / ceiling

    def slack_gradient(shares: np.ndarray) -> np.ndarray:
        return torch.autograd.functional.jacobian(slack, torch.tensor(shares)).numpy()

    # A domain can be safer than home, so the safest policy need not close everything.
    safest = np.where(slack_gradient(floors) > 0, 1.0, floors)
    if slack(torch.tensor(safest)) <= 0:
        return opened(safest.tolist())
    result = minimize(
        lambda shares: prices @ (1 - shares) ** cost_power,
        safest,
        jac=lambda shares: -cost_power * prices * (1 - shares) ** (cost_power - 1),
        method="SLSQP",
        bounds=[(floor, 1) for floor in floors],
        constraints={
            "type": "ineq",
            "fun": lambda shares: float(slack(torch.tensor(shares))),
            "jac": slack_gradient,
        },
        options={"ftol": 1e-10, "maxiter": 500},
    )
    if not result.success:
        raise ClosurecastError(f"The search for the most open policy failed: {result.message}.")
    return opened(result.x.clip(floors, 1).round(10).tolist())
