"""Runs of formats 2 and 3 hold frozen weights, and corrections that were fitted beside them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch.nn.functional import layer_norm

from closurecast.core.panel import Panel
from closurecast.core.threads import one_thread
from closurecast.epi.rt.fit import RtSettings
from closurecast.network.features import Features
from closurecast.network.layers import EpidemicNetwork
from closurecast.network.prediction import Prediction, predict, states
from closurecast.network.targets import CASES, MEDIAN, NOWCAST_WEEKS, RT, RT_CHANGE, WEEKLY_RT
from closurecast.paper.ensemble import StackedLayers
from closurecast.paper.history import Protocol
from closurecast.paper.linear_path import linear_path
from closurecast.paper.recipe import load_weights
from closurecast.paper.scaling import standardised
from closurecast.paper.snapshots import Snapshots

SHARE = 0.5  # Of the adapter's correction, and of the way to the linear path.


@dataclass(frozen=True)
class Corrections:
    """`arrays` are as stored: an adapter with a linear path, a ridge, and widths, or none."""

    arrays: Mapping[str, np.ndarray]
    protocol: Protocol

    def applied(
        self,
        made: Prediction,
        layers: EpidemicNetwork,
        features: Features,
        panel: Panel,
        rt: RtSettings,
        rt_so_far: np.ndarray | None,
    ) -> Prediction:
        if "scaler" in self.arrays:
            today = self.protocol.today(panel, rt, rt_so_far).filled()
            made = self._leaning(_in_step(self._adapted(made, layers, features, today)), today)
        if "tuning.slopes" in self.arrays:
            made = self._with_ridge(made, layers, features)
        made, widths = _in_step(made), self.arrays.get("widths", np.ones(1))
        median = made.quantiles[..., [MEDIAN]]
        return replace(made, quantiles=median + widths[:, None] * (made.quantiles - median))

    def _adapted(
        self, made: Prediction, layers: EpidemicNetwork, features: Features, today: Snapshots
    ) -> Prediction:
        count = sum(name.startswith("weights.") for name in self.arrays)
        shapes = [self.arrays[f"weights.{n}"].shape for n in range(count)]
        adapter = StackedLayers(1, shapes[0][1], [shapes[0][3], *(shape[2] for shape in shapes)])
        load_weights(adapter, self.arrays)
        context = standardised(today.matrix(today.inputs), self.arrays["scaler"])
        with one_thread():
            state = states(layers, features)
            inputs = torch.cat([layer_norm(state, state.shape[1:]), 3 * torch.tensor(context)], 1)
            correction = adapter(inputs.float().T[None]).sum(dim=1)[0].T * state.std(1)[:, None]
        change = SHARE * (predict(layers, features, state + correction).quantiles - made.quantiles)
        if "rt_only" in self.arrays:  # The adapters of format 2 learnt the cases too.
            change[:, CASES] = 0
        return replace(made, quantiles=made.quantiles + change)

    def _leaning(self, made: Prediction, today: Snapshots) -> Prediction:
        other = np.log((1 + linear_path(today, self.arrays) / made.rt_before).clip(min=0.05))
        quantiles = made.quantiles.copy()
        quantiles[:, RT_CHANGE] += SHARE * (other - quantiles[:, RT_CHANGE, MEDIAN])[:, None]
        return replace(made, quantiles=quantiles)

    def _with_ridge(
        self, made: Prediction, layers: EpidemicNetwork, features: Features
    ) -> Prediction:
        state = states(layers, features).numpy()
        state = (state - state.mean(axis=1, keepdims=True)) / state.std(axis=1, keepdims=True)
        away = (np.arange(52) - features.origin.day_of_year * 52 / 365.25 + 26) % 52 - 26
        season = np.r_[2 * (1 - np.abs(away)).clip(min=0), np.exp(-0.5 * (away[::2] / 3) ** 2), 1]
        inputs = np.c_[state * 0.25, np.tile(season, (len(state), 1))]
        quantiles, other = made.quantiles.copy(), made.other_weeks
        own, median = quantiles[:, CASES], quantiles[:, CASES, [MEDIAN]]
        spread = (own[..., MEDIAN + 2] - own[..., MEDIAN - 2]) / 2.56 + 0.01
        moved = (inputs @ self.arrays["tuning.slopes"] * spread)[..., None]
        own[:] = median + moved + self.arrays["tuning.widths"][:, None] * (own - median)
        if other is not None:  # The later weeks carry on from the twelfth.
            other = other + moved[:, -1:] * (np.arange(other.shape[1]) >= NOWCAST_WEEKS)[:, None]
        return replace(made, quantiles=quantiles, other_weeks=other)


def _in_step(made: Prediction) -> Prediction:
    """Where cases fall week after week, R_t's median is moved below 1, and the reverse."""
    quantiles = made.quantiles.copy()
    steps = np.sign(np.diff(quantiles[:, :4, MEDIAN]))
    way = np.where((steps == steps[:, :1]).all(axis=1), steps[:, 0], 0)
    shortfall = (0.005 - way * quantiles[:, RT, MEDIAN]).clip(min=0)
    quantiles[:, [WEEKLY_RT.start, WEEKLY_RT.start + 1, RT]] += (way * shortfall)[:, None, None]
    return replace(made, quantiles=quantiles)
