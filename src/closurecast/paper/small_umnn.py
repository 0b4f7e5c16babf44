"""The main paper's model: small monotonic networks, trained from scratch on snapshots."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import torch
from pydantic import Field, PositiveInt
from scipy.special import ndtri

from closurecast.core.threads import one_thread
from closurecast.network.recipe import Recipe
from closurecast.paper.ensemble import MonotonicEnsemble
from closurecast.paper.linear_path import fit_linear_path, linear_path
from closurecast.paper.model import Parameters
from closurecast.paper.recipe import TorchForecaster, load_weights
from closurecast.paper.scaling import centre_and_spread, standardised
from closurecast.paper.snapshots import Snapshots
from closurecast.paper.week_effects import dilution, order_slope, within_weeks

MOST_CELLS = 10  # On a finer scale, one cell of the integral spans several levels.
EFFECT_DRAWS = 20
ROWS_AT_ONCE = 512
# Where no effect can be measured, the whole scale is taken to lower R_t by 0 to 0.5 or so.
UNMEASURED_SCALE_SD = 0.25


class EnsembleOptions(Recipe):
    members: int = Field(10, ge=1, le=1000)
    hidden: tuple[PositiveInt, ...] = Field((16, 16), min_length=1)
    nodes: int = Field(2, ge=1, le=64)
    weight_decay: float = Field(0.001, ge=0)
    standardise_target: bool = True
    week_effects: bool = True
    linear_penalty: float = Field(0.5, gt=0)
    within_week_decay: float = Field(0.03, ge=0)
    offset_share: float = Field(0, ge=0, le=1)


class SmallUmnn(EnsembleOptions, TorchForecaster):
    """An ensemble of `UMNN.MonotonicNN` networks, whose x is how far an order loosens.

    With `week_effects`, the ensemble learns only how regions differ within a week, which is mostly
    noise and calls for the stronger `within_week_decay`. It gives the response to an order its
    shape. The mean size is held to the within-week regression's, and is zero when that cannot be
    told from noise. A linear path forecasts the rest, with `offset_share` of the networks' offsets.
    """

    name = "umnn"
    pretrained: Literal[False] = False
    tune: bool = True  # The pretrained network's option, which a config gives to both.

    def learn_each(self, snapshots: Snapshots, subsets: list[np.ndarray]) -> list[Parameters]:
        from closurecast.paper.training import train_stacked

        prepared = [self._prepare(snapshots, rows) for rows in subsets]
        inputs = snapshots.matrix(snapshots.inputs)
        columns = {
            "x": np.tile(_loosening(snapshots, snapshots["closure_change"]), (len(subsets), 1)),
            "context": np.stack([standardised(inputs, fit["scaler"]) for fit, _ in prepared]),
            "target": np.stack([target for _, target in prepared]),
        }
        ensemble = MonotonicEnsemble(
            inputs.shape[1], self.hidden, self.members, len(subsets), self.nodes
        )
        for member, network in enumerate(self._fresh_members(inputs.shape[1])):
            ensemble.copy_member(member, network)
        decay = self.within_week_decay if self.week_effects else self.weight_decay
        recipe = self.model_copy(update={"weight_decay": decay})
        trained = train_stacked(ensemble, columns, subsets, recipe)

        fits = []
        for (fit, _), weights, rows in zip(prepared, trained, subsets, strict=True):
            weights["loss_curve"][:, 1:] *= fit["target_scale"][1]
            fits.append(fit | weights)
            if self.week_effects:
                fits[-1]["own_slope"] = self.knowing(fits[-1])._own_slope(snapshots.take(rows))
        return fits

    def _fresh_members(self, context_size: int) -> Sequence[torch.nn.Module]:
        """Torch's usual starting weights, from a generator that no other thread shares."""
        from UMNN import MonotonicNN

        with torch.random.fork_rng(devices=[]):
            members = torch.nn.Sequential(
                *(MonotonicNN(1 + context_size, list(self.hidden)) for _ in range(self.members))
            )
        generator = torch.Generator().manual_seed(self.seed)
        for layer in members.modules():
            if isinstance(layer, torch.nn.Linear):
                bound = layer.in_features**-0.5
                for values in layer.parameters():
                    torch.nn.init.uniform_(values, -bound, bound, generator)
        return list(members)

    def _prepare(self, snapshots: Snapshots, rows: np.ndarray) -> tuple[Parameters, np.ndarray]:
        """What one fit takes from its own rows, and the networks' target on every row."""
        own = snapshots.take(rows)
        fit = {"scaler": centre_and_spread(own.matrix(own.inputs))}
        target = snapshots["delta_rt"]
        centre = target[rows].mean()
        if self.week_effects:
            slope = order_slope(own)
            unknown = [0, UNMEASURED_SCALE_SD / snapshots.scale.span]
            fit["slope"] = np.array([slope.estimate, slope.error] if slope.clusters else unknown)
            per_level = -trusted_size(*fit["slope"])
            fit |= fit_linear_path(
                own, target[rows] - per_level * own["closure_change"], self.linear_penalty
            )
            policy = per_level * snapshots["closure_change"]
            residual = target - policy - linear_path(snapshots, fit)
            # Held-out rows get a target too, for the loss curve; training never draws them.
            target, centre = within_weeks(snapshots, residual) + policy, 0
            target[rows] = within_weeks(own, residual[rows]) + policy[rows]
        spread = target[rows].std() or 1.0
        fit["target_scale"] = np.array([centre, spread] if self.standardise_target else [0.0, 1.0])
        return fit, (target - fit["target_scale"][0]) / fit["target_scale"][1]

    def _own_slope(self, snapshots: Snapshots) -> np.ndarray:
        """Each member's mean fall in `delta_rt` a level, over the changes that were made."""
        changed = np.flatnonzero(snapshots["closure_change"])
        if not len(changed):
            return np.zeros(self.members)
        sample = snapshots.take(changed[:: 1 + len(changed) // 2000])
        change = sample["closure_change"]
        return -self._members(sample, change[:, None])[1][..., 0] @ change / (change @ change)

    def curves(self, snapshots: Snapshots, changes: np.ndarray) -> np.ndarray:
        return self._parts(snapshots, changes)[0].mean(axis=0)

    def curves_and_draws(
        self, snapshots: Snapshots, changes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        members, standing, further = self._parts(snapshots, changes)
        if not self.week_effects:
            return members.mean(axis=0), members
        count = max(EFFECT_DRAWS, self.members)
        estimate, error = self.learned["slope"]
        centre = trusted_size(estimate, error) - max(estimate, 0)
        sizes = (centre + error * ndtri((np.arange(count) + 0.5) / count)).clip(min=0)
        member = np.arange(count) % self.members
        return members.mean(axis=0), standing[member] + sizes[:, None, None] * further[member]

    def _parts(
        self, snapshots: Snapshots, changes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By member: the curves, their value with no further change, and their unit shape."""
        total = snapshots["closure_change"][:, None] + np.c_[np.zeros(len(changes)), changes]
        offset, shape = self._members(snapshots, total)
        size = 1.0
        if self.week_effects:
            estimate, error = self.learned["slope"]
            size = trusted_size(estimate, error)
            offset = self.offset_share * offset + linear_path(snapshots, self.learned)
            # A response that is faint beside the noise has no shape to speak of: lean to a line.
            line = 2 * error + 1e-9
            shape = (shape - line * total) / (self.learned["own_slope"][:, None, None] + line)
        curves = offset[..., None] + size * shape
        return curves[..., 1:], curves[..., :1], shape[..., 1:] - shape[..., :1]

    def _members(self, snapshots: Snapshots, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Offsets (members, rows) and responses (members, rows, points), in units of R_t."""
        network = MonotonicEnsemble(len(snapshots.inputs), self.hidden, self.members, 1, self.nodes)
        load_weights(network, self.learned)
        inputs = standardised(snapshots.matrix(snapshots.inputs), self.learned["scaler"])
        context = torch.tensor(inputs[None], dtype=torch.float32)
        x = torch.tensor(_loosening(snapshots, change))
        chunks = zip(x.split(ROWS_AT_ONCE), context.split(ROWS_AT_ONCE, 1), strict=True)
        with one_thread():
            parts = [network.curves(*chunk) for chunk in chunks]
        offset, response = (
            torch.cat(part, 2)[0].double().numpy() for part in zip(*parts, strict=True)
        )
        centre, spread = self.learned["target_scale"]
        return centre + spread * offset, spread * response


def _loosening(snapshots: Snapshots, change: np.ndarray) -> np.ndarray:
    return -change / max(1, snapshots.scale.span / MOST_CELLS)


def trusted_size(estimate: float, error: float) -> float:
    """The fall in `delta_rt` a level, shrunk by the share of it that noise would explain."""
    return -estimate * (1 - (error / estimate) ** 2) if -estimate > error else 0.0


def own_effect(snapshots: Snapshots) -> float:
    """A level's push on R by these rows alone, freed of the dilution by smoothing."""
    if not snapshots["closure_change"].any():
        return 0.0
    slope = order_slope(snapshots)
    return -trusted_size(slope.estimate, slope.error) / dilution(snapshots)
