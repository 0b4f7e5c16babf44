"""The pinball loss of the network's quantiles."""

import torch
from torch import Tensor

from closurecast.network.examples import Examples
from closurecast.network.layers import USUAL_DISEASE, EpidemicNetwork
from closurecast.network.targets import LATER_WEEKS, LEVELS, TARGETS, WEEKS

# The four weeks that are scored count most. R_t varies less than cases, and is scaled up to match.
_BY_WEEK = [1.5, 1.1, 0.9, 0.75, *[0.08] * (WEEKS - 4)]
_NOWCASTS = [0.5, 0.6, 0.9, 1.5]
TARGET_WEIGHTS = (*_BY_WEEK, *[0.1] * WEEKS, 1.0, 1.0, *_NOWCASTS, *[0.02] * LATER_WEEKS)


def pinball(quantiles: Tensor, outcomes: Tensor) -> Tensor:
    """Twice the mean over LEVELS, which is the WIS: (..., levels) and (...) to (...)."""
    shortfall = outcomes[..., None] - quantiles
    return 2 * (shortfall * (torch.tensor(LEVELS).to(shortfall) - (shortfall < 0).float())).mean(-1)


def losses(network: EpidemicNetwork, examples: Examples) -> Tensor:
    """By region and target. Rows with no push skip the integrals."""
    inputs, signals, disease, pushes, targets, day_of_year = (
        values[examples.present].to(network.log_scale) for values in examples[1:]
    )
    state = network.encode(inputs, examples.present, signals, day_of_year)
    pushed = pushes.any(dim=1)
    shift = torch.zeros_like(targets)
    response = network.response(state[pushed], disease[pushed])
    shift[pushed, :TARGETS] = response.shift(pushes[pushed, None])[:, 0].to(shift)
    quantiles = torch.cat([network.quantiles(state, disease), network.other_weeks(state)], dim=1)
    # A target is NaN where it does not count, and a slow disease's R_t varies more for its pace.
    weight = targets.isfinite().to(targets)
    weight[:, WEEKS:TARGETS] /= (disease[:, :1] / USUAL_DISEASE[0]).clamp(min=1)
    return pinball(quantiles, targets.nan_to_num() - shift) * weight
