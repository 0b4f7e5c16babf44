"""The one LightningModule that trains the network, on simulated worlds or on the user's past."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import lightning
import torch
from torch import Tensor

from closurecast.network.examples import Examples
from closurecast.network.layers import EpidemicNetwork
from closurecast.network.loss import TARGET_WEIGHTS, losses

LONGEST_WARM_UP = 200


@dataclass(frozen=True)
class Batches:
    """So many `steps`, each with the examples that `batch` gives for its number."""

    steps: int
    batch: Callable[[int], Examples]

    def __len__(self) -> int:
        return self.steps

    def __iter__(self) -> Iterator[Examples]:
        return map(self.batch, range(self.steps))


class Course(Protocol):
    """The data and the recipe, which are all that pretraining and fine-tuning differ in."""

    loss_name: str
    steps: int
    anneal: bool
    scored_every: int | None  # Steps; None scores nothing.

    def batches(self, epoch: int, device: int) -> Batches: ...

    def optimiser(self, network: EpidemicNetwork) -> torch.optim.Optimizer: ...

    def scores(self, network: EpidemicNetwork) -> dict[str, float]:
        """On examples that are not learnt from, by their names in TensorBoard."""


class NetworkModule(lightning.LightningModule):
    """Minimises the pinball loss of the network's quantiles, which is their WIS."""

    def __init__(self, network: EpidemicNetwork, course: Course) -> None:
        super().__init__()
        self.network, self.course = network, course

    def train_dataloader(self) -> Batches:
        return self.course.batches(self.current_epoch, self.global_rank)

    def training_step(self, batch: Examples) -> Tensor:
        by_target = losses(self.network, batch).mean(dim=0)
        loss = by_target @ torch.tensor(TARGET_WEIGHTS).to(by_target)
        if self.trainer.loggers or self.trainer.checkpoint_callbacks:
            self.log(self.course.loss_name, loss)
        return loss

    def on_train_batch_end(self, outputs: Any, batch: Any, batch_idx: int) -> None:
        every = self.course.scored_every
        if self.loggers and every and ((batch_idx + 1) % every == 0 or self.trainer.is_last_batch):
            with torch.no_grad():
                scores = self.course.scores(self.network)
            for logger in self.loggers:
                logger.log_metrics(scores, self.global_step)

    def configure_optimizers(self) -> Any:
        optimiser = self.course.optimiser(self.network)
        steps = max(1, self.course.steps // self.trainer.accumulate_grad_batches)
        warm_up = min(LONGEST_WARM_UP, 1 + steps // 10)

        def rate(step: int) -> float:
            return max(0, min((step + 1) / warm_up, 1 - self.course.anneal * step / steps))

        schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, rate)
        return [optimiser], [{"scheduler": schedule, "interval": "step"}]
