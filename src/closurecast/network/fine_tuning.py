"""Fine-tuning on the user's past: its recipe, and the check that it helped.

A few years hold a few waves, which a network soon mistakes for laws. So the steps and their size
follow the amount of data, the inputs are blurred, and the result is averaged with the start.
"""

from copy import deepcopy

import numpy as np
import torch
from lightning.pytorch.loggers import TensorBoardLogger

from closurecast.core.errors import ClosurecastError
from closurecast.core.threads import one_thread
from closurecast.forecasts.forecast import NEAR_WEEKS
from closurecast.network.examples import Examples
from closurecast.network.layers import EpidemicNetwork
from closurecast.network.loss import losses
from closurecast.network.past import Board, Past
from closurecast.network.recipe import Recipe
from closurecast.network.trainer import one_device_trainer, quiet_lightning
from closurecast.network.training import Batches, NetworkModule

PEERS = 4  # Regions in an example. Many origins teach more than many regions of one.
FEWEST_STEPS, MOST_STEPS, WEEKS_A_STEP = 16, 100, 4
HALF_RATE_WEEKS = 200
RATE_SHARE = 0.2  # Of the learning rate that suits a small network trained from scratch.
CALENDAR_PACE, CALENDAR_WEEKS = 20, 3 * 52  # It starts at zero, and needs each week seen thrice.
BLUR = 0.2
TRAINED_SHARE = 0.45
WATCHED_ORIGINS, WATCHED_TIMES = 6, 4


class PastCourse:
    def __init__(
        self, start: EpidemicNetwork, past: Past, recipe: Recipe, board: Board | None
    ) -> None:
        self.start, self.past, self.recipe, self.anneal = start, past, recipe, recipe.anneal
        suited = int(np.clip(past.worth / WEEKS_A_STEP, FEWEST_STEPS, MOST_STEPS))
        rows = int(past.learnable.sum())
        self.steps = recipe.steps_for(rows) if recipe.epochs else min(recipe.steps, suited)
        self.prefix = "simulated_" if board and past.simulated else ""
        self.loss_name = f"{self.prefix}train_loss"
        self.held_out = board.held_out if board else None
        self.scored_every = max(1, self.steps // WATCHED_TIMES) if self.held_out else None
        self.shipped_wis = self._watched_wis(start)

    def batches(self, epoch: int, device: int) -> Batches:
        return Batches(self.steps, self._batch)

    def _batch(self, step: int) -> Examples:
        random = np.random.default_rng([self.recipe.seed, step])
        batch = self.past.sample(random, self.recipe.batch_size, PEERS)
        # One blur for a whole group, since peers' errors would otherwise average out.
        blur = random.standard_normal(batch.inputs[:, :1].shape, np.float32)
        return batch._replace(inputs=batch.inputs + BLUR * blur).as_tensors()

    def optimiser(self, network: EpidemicNetwork) -> torch.optim.Optimizer:
        full = RATE_SHARE * self.recipe.learning_rate
        rate = full * self.past.worth**2 / (self.past.worth**2 + HALF_RATE_WEEKS**2)
        # R_t's own layers are few, and no forecast of the series depends on them.
        rates = {"calendar": CALENDAR_PACE * rate, "rt": full, "rt_state": full}
        groups = [
            {"params": [values], "lr": rates.get(name.partition(".")[0], rate)}
            for name, values in network.named_parameters()
        ]
        fused = network.log_scale.is_cpu and not self.recipe.trainer.get("gradient_clip_val")
        return torch.optim.Adam(groups, rate, fused=fused or None)

    def scores(self, network: EpidemicNetwork) -> dict[str, float]:
        own = self._watched_wis(self.averaged(network))
        scores = {"trained": own, "shipped": self.shipped_wis, "ratio": own / self.shipped_wis}
        return {f"{self.prefix}held_out_wis/{name}": value for name, value in scores.items()}

    def averaged(self, network: EpidemicNetwork) -> EpidemicNetwork:
        """What is kept: a frozen copy, part of the way from the start to `network`."""
        kept, start = deepcopy(network).float().cpu().requires_grad_(False), self.start.state_dict()
        for name, values in kept.named_parameters():
            values.lerp_(start.get(name, torch.zeros(())), 1 - TRAINED_SHARE)
        return kept

    def _watched_wis(self, network: EpidemicNetwork) -> float:
        if not self.held_out:
            return np.nan
        return float(weekly_wis(network, self.held_out, WATCHED_ORIGINS).mean())


def fine_tune(
    start: EpidemicNetwork, past: Past, recipe: Recipe, board: Board | None = None
) -> EpidemicNetwork:
    """A copy of `start` that has learnt from the `past`. No push enters the loss, so the layers
    that answer to pushes stay as they were."""
    network = deepcopy(start)
    if len(past.weeks) and (past.weeks[-1] - past.weeks[0]).days >= 7 * CALENDAR_WEEKS:
        network.add_calendar()
    with quiet_lightning(), one_thread():
        course = PastCourse(start, past, recipe, board)
        options, fixed = dict(recipe.trainer), {}
        if board:
            from closurecast.network.monitor import Pictures

            options.setdefault("log_every_n_steps", 1)
            fixed = {
                "logger": TensorBoardLogger(board.folder, "", version="", default_hp_metric=False),
                "callbacks": [Pictures(start, course.averaged, board.held_out)]
                if board.drawn and board.held_out
                else [],
            }
        trainer = one_device_trainer(options, **fixed)
        trainer.fit(NetworkModule(network.requires_grad_(True), course))
    if not trainer.global_step:
        raise ClosurecastError("trainer: these options leave no batch to learn from.")
    if not all(values.isfinite().all() for values in network.parameters()):
        raise ClosurecastError("Training diverged. Lower model.learning_rate.")
    return course.averaged(network)


@torch.no_grad()
def weekly_wis(network: EpidemicNetwork, past: Past, most_origins: int | None = None) -> np.ndarray:
    """The log WIS of the next four weeks, by origin, scaled so that its mean is that of all."""
    origins = np.flatnonzero(past.learnable.any(axis=1))
    every = -(-len(origins) // most_origins) if most_origins else 1
    totals, counts = [], []
    with one_thread():
        for examples in past.whole_groups(origins[::every]):
            batch = examples.as_tensors()
            totals.append(float(losses(network, batch)[:, :NEAR_WEEKS].sum()))
            counts.append(int(batch.targets[batch.present][:, :NEAR_WEEKS].isfinite().sum()))
    return np.array(totals) / np.mean(counts)
