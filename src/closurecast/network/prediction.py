"""What the network says of each region: quantiles, and how pushes on log R would move them."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.special import ndtri
from torch import Tensor

from closurecast.core.threads import one_thread
from closurecast.network.features import Features
from closurecast.network.layers import EpidemicNetwork, Response
from closurecast.network.targets import CASES, LEVELS, MEDIAN, NOWCAST_WEEKS, RT, RT_CHANGE


def at_levels(levels: np.ndarray) -> np.ndarray:
    """Weights (LEVELS, levels) that give any quantile, by straight lines in the normal score."""
    knots, scores = ndtri(LEVELS), ndtri(levels)
    left = (np.searchsorted(knots, scores) - 1).clip(0, len(knots) - 2)
    share = (scores - knots[left]) / (knots[left + 1] - knots[left])
    lower, upper = np.eye(len(knots))[:, left], np.eye(len(knots))[:, left + 1]
    return lower * (1 - share) + upper * share


@dataclass(frozen=True)
class Prediction:
    """`quantiles` (rows, TARGETS, LEVELS) are logs of 1 + counts and of R_t, with no push.

    `other_weeks` (rows, UNPUSHED, LEVELS) are those of the nowcasts and the later weeks.
    `kept` (rows, weeks ahead) multiplies the counts of quiet regions, if there are many.
    """

    quantiles: np.ndarray
    other_weeks: np.ndarray | None
    response: Response
    kept: np.ndarray | None = None

    @property
    def rt_before(self) -> np.ndarray:
        """The network's own view of R_t over the last two weeks."""
        return np.exp(self.quantiles[:, RT, MEDIAN] - self.quantiles[:, RT_CHANGE, MEDIAN])

    def shift(self, pushes: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """What pushes on log R add to them: (rows, ..., PUSHES) to (rows, ..., TARGETS)."""
        if not pushes.any():
            return np.zeros((*pushes.shape[:-1], self.quantiles.shape[1]))
        flat = torch.from_numpy(pushes.reshape(len(pushes), -1, pushes.shape[-1]).astype(float))
        response = self.response._replace(slopes=self.response.slopes[rows])
        with one_thread():
            shift = response.shift(flat)
        # Rounding hides the last bit of a matrix product, which could break a tie the wrong way.
        return shift.numpy().round(10).reshape(*pushes.shape[:-1], -1)

    def best_delta_rt(self, pushes: np.ndarray) -> np.ndarray:
        """The median change of R_t: (rows, points, PUSHES) to (rows, points)."""
        change = self.quantiles[:, [RT_CHANGE], MEDIAN] + self.shift(pushes)[..., RT_CHANGE]
        return self.rt_before[:, None] * np.expm1(change)


def predict(layers: EpidemicNetwork, features: Features, state: Tensor | None = None) -> Prediction:
    """From the regions' own states, or from another `state`."""
    disease = torch.tensor([[features.disease.generation_days, features.disease.delay_days]])
    with one_thread():
        state = states(layers, features) if state is None else state
        quantiles = layers.quantiles(state, disease).double().numpy()
        other = layers.other_weeks(state).double().numpy()
        response = layers.response(state, disease)
    quantiles[:, CASES] += features.anchor[:, None, None]
    other[:, :NOWCAST_WEEKS] += features.reported[..., None]
    other[:, NOWCAST_WEEKS:] += features.anchor[:, None, None]
    quantiles[features.weeks_known == 0] = other[features.weeks_known == 0] = np.nan
    return Prediction(quantiles, other, Response(*(part.double() for part in response)))


def states(layers: EpidemicNetwork, features: Features) -> Tensor:
    """Each region's state, with its peers in sight: (regions, width)."""
    state = torch.empty(len(features.group), layers.embed.out_features)
    # A group at a time, so that no region's rounding depends on what else was asked for.
    for group in np.unique(features.group):
        rows = np.flatnonzero(features.group == group)
        inputs, signals = (
            torch.tensor(v[rows]).float() for v in (features.inputs, features.signals)
        )
        day = torch.full((len(rows),), float(features.origin.day_of_year))
        state[rows] = layers.encode(inputs, torch.ones(1, len(rows)).bool(), signals, day)
    return state
