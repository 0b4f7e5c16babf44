"""The pretrained network's forecasts, with any adapter that fine-tuning has added."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import layer_norm

from closurecast.features.snapshots import HORIZONS, Snapshots
from closurecast.features.view import Scene, View
from closurecast.forecasters.ensemble import StackedLayers
from closurecast.forecasters.forecaster import Learned
from closurecast.forecasters.recipe import load_weights, one_thread
from closurecast.network.layers import EpidemicNetwork, Response
from closurecast.network.targets import CASES, MEDIAN, RT, RT_CHANGE, WEEKLY_RT
from closurecast.network.weights import Weights, network_of

NETWORK = "network."  # The prefix of the pretrained weights among what a model has learnt.
# Fine-tuned and pretrained forecasts err differently, and their mean beats both.
ADAPTER_SHARE = 0.5
CONTEXT_WEIGHT = 3  # A few inputs stand beside hundreds of the network's own.
CLEAR_OF_ONE = 0.005
LOWEST_RT = 0.05
LEARNT_TARGETS = [*range(len(HORIZONS)), RT, RT_CHANGE]  # Those with an outcome in snapshots.
# Folds, fits and forecasts all ask for the same rows of a scene, under the same frozen weights.
_STATES: WeakKeyDictionary[Scene, dict[bytes, np.ndarray]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Forecast:
    """`quantiles` (rows, TARGETS, LEVELS) are logs of 1 + cases and of R_t, with no push."""

    quantiles: np.ndarray
    response: Response

    @property
    def rt_before(self) -> np.ndarray:
        """The network's own view of R_t over the last two weeks."""
        return np.exp(self.quantiles[:, RT, MEDIAN] - self.quantiles[:, RT_CHANGE, MEDIAN])

    def shift(self, pushes: np.ndarray) -> np.ndarray:
        """What pushes on log R add to them: (rows, ..., PUSHES) to (rows, ..., TARGETS)."""
        flat = torch.from_numpy(pushes.reshape(len(pushes), -1, pushes.shape[-1]).astype(float))
        # Rounding hides the last bit of a matrix product, which could break a tie the wrong way.
        return self.response.shift(flat).numpy().round(10).reshape(*pushes.shape[:-1], -1)

    def best_delta_rt(self, pushes: np.ndarray) -> np.ndarray:
        """The median change of R_t: (rows, points, PUSHES) to (rows, points)."""
        change = self.quantiles[:, [RT_CHANGE], MEDIAN] + self.shift(pushes)[..., RT_CHANGE]
        return self.rt_before[:, None] * np.expm1(change)

    def leaning_to(self, delta_rt: np.ndarray, share: float) -> Self:
        """With the change of R_t moved that `share` of the way to another forecast of it."""
        other = np.log((1 + delta_rt / self.rt_before).clip(min=LOWEST_RT))
        quantiles = self.quantiles.copy()
        quantiles[:, RT_CHANGE] += share * (other - quantiles[:, RT_CHANGE, MEDIAN])[:, None]
        return replace(self, quantiles=quantiles)

    def widened(self, factors: np.ndarray) -> Self:
        """With each target's distances from its median multiplied by its factor."""
        median = self.quantiles[..., [MEDIAN]]
        return replace(self, quantiles=median + factors[:, None] * (self.quantiles - median))


class Adapter(StackedLayers):
    """`members` small networks whose corrections to the pretrained network's state add up."""

    def correction(self, state: Tensor, context: Tensor) -> Tensor:
        """From (fits, rows, width) and (fits, rows, inputs) to the shape of `state`."""
        inputs = torch.cat([layer_norm(state, state.shape[-1:]), CONTEXT_WEIGHT * context], dim=-1)
        return self(inputs.mT).sum(dim=1).mT * state.std(dim=-1, keepdim=True)


def as_learned(weights: Weights) -> Learned:
    return {NETWORK + name: values for name, values in weights.items()}


def network_in(learned: Mapping[str, np.ndarray]) -> EpidemicNetwork:
    own = (name for name in learned if name.startswith(NETWORK))
    return network_of({name.removeprefix(NETWORK): learned[name] for name in own})


def disease_tensor(view: View, rows: int) -> Tensor:
    return torch.tensor([[view.disease.generation_days, view.disease.delay_days]]).expand(rows, 2)


def states(network: EpidemicNetwork, view: View) -> np.ndarray:
    """The network's state for each row, with its peers in sight: (rows, width)."""
    scene, key = view.scene, network.embed.weight.numpy().tobytes()
    made = _STATES.setdefault(scene, {})
    if key not in made:
        made[key] = np.full((len(scene.group), network.embed.out_features), np.nan, np.float32)
    state = made[key]
    lacking = scene.group[view.place[np.isnan(state[view.place, 0])]]
    rows = np.flatnonzero(np.isin(scene.group, lacking))
    rows = rows[np.argsort(scene.group[rows], kind="stable")]
    # A group at a time, so that no row's rounding depends on what else was asked for.
    with one_thread():
        for own in np.split(rows, 1 + np.flatnonzero(np.diff(scene.group[rows]))):
            if len(own):
                inputs = torch.from_numpy(scene.inputs[own].astype(np.float32))
                state[own] = network.encode(inputs, torch.ones(1, len(own), dtype=torch.bool))
    return state[view.place]


def forecast(learned: Learned, view: View, context: np.ndarray | None = None) -> Forecast:
    """With standardised `context` (rows, inputs), the adapter joins in."""
    network, disease = network_in(learned), disease_tensor(view, len(view.anchor))
    with one_thread():
        state = torch.from_numpy(states(network, view))
        quantiles = network.quantiles(state, disease)
        if context is not None:
            inputs = torch.from_numpy(context.astype(np.float32))
            adapted = state + _adapter_in(learned).correction(state[None], inputs[None])[0]
            quantiles = quantiles.lerp(network.quantiles(adapted, disease), ADAPTER_SHARE)
        response = network.response(state, disease[:1])
    values = quantiles.double().numpy()
    values[:, CASES] += view.anchor[:, None, None]
    values[view.weeks_known == 0] = np.nan
    return Forecast(_in_step(values), Response(*(part.double() for part in response)))


def _adapter_in(learned: Learned) -> Adapter:
    layers = [
        learned[f"weights.{n}"] for n in range(sum(k.startswith("weights.") for k in learned))
    ]
    _, members, _, inputs = layers[0].shape
    adapter = Adapter(1, members, [inputs, *(layer.shape[2] for layer in layers)])
    load_weights(adapter, learned)
    return adapter


def _in_step(quantiles: np.ndarray) -> np.ndarray:
    """Where cases fall week after week, R_t's median is below 1; where they rise, above it.

    Pretraining all but teaches this. The few misses are moved just across 1.
    """
    steps = np.sign(np.diff(quantiles[:, : len(HORIZONS), MEDIAN]))
    way = np.where((steps == steps[:, :1]).all(axis=1), steps[:, 0], 0)
    shortfall = (CLEAR_OF_ONE - way * quantiles[:, RT, MEDIAN]).clip(min=0)
    quantiles[:, [WEEKLY_RT.start, WEEKLY_RT.start + 1, RT]] += (way * shortfall)[:, None, None]
    return quantiles


def outcomes(snapshots: Snapshots) -> np.ndarray:
    """What followed each row, for LEARNT_TARGETS and on their scale. NaN is not yet known."""
    cases = snapshots.matrix(tuple(f"cases_{weeks}" for weeks in HORIZONS))
    after = snapshots["rt_after"]
    before = (after - snapshots["delta_rt"]).clip(min=LOWEST_RT)
    after = after.clip(min=LOWEST_RT)
    return np.c_[np.log1p(cases), np.log(after), np.log(after / before)]
