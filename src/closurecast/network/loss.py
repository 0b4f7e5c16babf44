"""The pinball loss of the network's quantiles."""

import torch
from torch import Tensor

from closurecast.network.layers import EpidemicNetwork
from closurecast.network.targets import LEVELS, WEEKS

# The four weeks that are scored count most. R_t varies less than cases, and is scaled up to match.
_BY_WEEK = [1.5, 1.1, 0.9, 0.75, *[0.08] * (WEEKS - 4)]
TARGET_WEIGHTS = (*_BY_WEEK, *[0.15] * WEEKS, 1.5, 1.5)


def pinball(quantiles: Tensor, outcomes: Tensor) -> Tensor:
    """Twice the mean over LEVELS, which is the WIS: (..., levels) and (...) to (...)."""
    shortfall = outcomes[..., None] - quantiles
    return 2 * (shortfall * (torch.tensor(LEVELS).to(shortfall) - (shortfall < 0).float())).mean(-1)


def losses(
    network: EpidemicNetwork,
    present: Tensor,
    inputs: Tensor,
    disease: Tensor,
    pushes: Tensor,
    targets: Tensor,
) -> Tensor:
    """By region and target, from the fields of `Examples`. Rows with no push skip the integrals."""
    inputs, disease, pushes, targets = (v[present] for v in (inputs, disease, pushes, targets))
    state = network.encode(inputs.to(disease.dtype), present)
    pushed = pushes.any(dim=1)
    shift = torch.zeros_like(targets)
    response = network.response(state[pushed], disease[pushed])
    shift[pushed] = response.shift(pushes[pushed, None])[:, 0].to(shift)
    return pinball(network.quantiles(state, disease), targets - shift)
