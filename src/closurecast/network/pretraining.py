"""Pretraining: its data and its recipe. Each epoch simulates new worlds, never seen twice."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.loggers import TensorBoardLogger
from pydantic import Field
from torch.utils.data import DataLoader, Dataset

from closurecast.core.errors import ClosurecastError
from closurecast.core.settings import Settings
from closurecast.network.corpus import make_examples
from closurecast.network.examples import Examples
from closurecast.network.inputs import INPUTS
from closurecast.network.layers import Architecture, EpidemicNetwork
from closurecast.network.loss import losses, pinball
from closurecast.network.optimiser import Muon
from closurecast.network.targets import LEVELS, RT
from closurecast.network.trainer import make_trainer, quiet_lightning
from closurecast.network.training import Batches, NetworkModule

EXAMPLES_A_WORLD = 60  # A little under what a world yields, and the same on every device.
SCORED = {"cases_1": 0, "cases_2": 1, "cases_3": 2, "cases_4": 3, "rt": RT}
LAST_CHECKPOINT = "last.ckpt"


class Pretraining(Settings):
    """`worlds` are simulated for each epoch on each device, by `workers` further processes."""

    seed: int = Field(0, ge=0, lt=2**32)
    network: Architecture = Architecture()
    epochs: int = Field(12, ge=1, le=100_000)
    worlds: int = Field(3000, ge=4, le=20_000)
    held_out_worlds: int = Field(200, ge=4, le=20_000)
    batch_size: int = Field(384, ge=1, le=65_536)
    learning_rate: float = Field(0.0025, gt=0)
    weight_decay: float = Field(0.05, ge=0)
    workers: int = Field(1, ge=0, le=256)

    @property
    def steps_an_epoch(self) -> int:
        return max(1, self.worlds * EXAMPLES_A_WORLD // self.batch_size)


class _Epochs(Dataset):
    """An epoch's examples follow from the seed, the epoch and the device, so resuming is exact."""

    def __init__(self, settings: Pretraining, device: int) -> None:
        self.settings, self.device = settings, device

    def __getitem__(self, epoch: int) -> Examples:
        return make_examples(self.settings.worlds, [self.settings.seed, 1 + epoch, self.device])


class SimulatedCourse:
    loss_name, anneal = "simulated/train_loss", True

    def __init__(self, settings: Pretraining) -> None:
        self.settings, self.steps = settings, settings.epochs * settings.steps_an_epoch
        self.scored_every: int | None = settings.steps_an_epoch
        self.held_out = make_examples(settings.held_out_worlds, [settings.seed, 0, 0])
        self.coming_epochs: Iterator[Examples] | None = None

    def untrained(self) -> EpidemicNetwork:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.settings.seed)
            return EpidemicNetwork(self.settings.network, INPUTS)

    def batches(self, epoch: int, device: int) -> Batches:
        settings = self.settings
        if self.coming_epochs is None:
            source, epochs = _Epochs(settings, device), range(epoch, settings.epochs)
            self.coming_epochs = iter(
                DataLoader(source, batch_size=None, sampler=epochs, num_workers=settings.workers)
            )
        examples, shuffler = next(self.coming_epochs), torch.Generator().manual_seed(0)
        count, steps = len(examples.present), settings.steps_an_epoch
        passes = range(-(-steps * settings.batch_size // count))
        rows = torch.cat([torch.randperm(count, generator=shuffler) for _ in passes])
        parts = rows.split(settings.batch_size)
        return Batches(steps, lambda step: examples.take(parts[step]))

    def optimiser(self, network: EpidemicNetwork) -> torch.optim.Optimizer:
        inner = network.embed, network.blocks, network.signals, network.peers
        matrices = [values for layer in inner for values in layer.parameters() if values.ndim > 1]
        others = [v for v in network.parameters() if all(v is not matrix for matrix in matrices)]
        return Muon(matrices, others, self.settings.learning_rate, self.settings.weight_decay)

    def scores(self, network: EpidemicNetwork) -> dict[str, float]:
        return {f"simulated/relative_wis_{k}": v for k, v in self.relative_wis(network).items()}

    @torch.no_grad()
    def relative_wis(self, network: EpidemicNetwork) -> dict[str, float]:
        """On worlds that training never sees, over that of one fixed spread about no change."""
        batch = self.held_out.as_tensors(network.log_scale.device)
        outcomes = batch.targets[batch.present].nan_to_num()
        fixed = outcomes.quantile(torch.tensor(LEVELS).to(outcomes), dim=0).T
        ratio = losses(network, batch).mean(dim=0) / pinball(fixed, outcomes).mean(dim=0)
        return {name: float(ratio[target]) for name, target in SCORED.items()}


def pretrain(
    settings: Pretraining, folder: Path, trainer_options: Mapping[str, Any] | None = None
) -> tuple[EpidemicNetwork, dict[str, float]]:
    """The network and its scores. It logs to `folder`/tensorboard, and resumes from `folder`."""
    course, checkpoint = SimulatedCourse(settings), folder / LAST_CHECKPOINT
    module = NetworkModule(course.untrained(), course)
    options = {"log_every_n_steps": min(50, settings.steps_an_epoch), **(trainer_options or {})}
    if options.get("max_epochs") not in (None, settings.epochs):
        raise ClosurecastError("trainer.max_epochs: set the length with pretraining.epochs.")
    threads = torch.get_num_threads()
    with quiet_lightning():
        trainer = make_trainer(
            options,
            max_epochs=settings.epochs,
            reload_dataloaders_every_n_epochs=1,
            logger=TensorBoardLogger(folder, "tensorboard", version="", default_hp_metric=False),
            callbacks=ModelCheckpoint(folder, checkpoint.stem, enable_version_counter=False),
        )
        # The cores that simulate are not free for the matrix products.
        torch.set_num_threads(max(1, threads // trainer.num_devices - settings.workers))
        try:
            trainer.fit(
                module, ckpt_path=checkpoint if checkpoint.exists() else None, weights_only=True
            )
        finally:
            torch.set_num_threads(threads)
            course.coming_epochs = None
    if not all(values.isfinite().all() for values in module.parameters()):
        raise ClosurecastError("Pretraining diverged. Lower pretraining.learning_rate.")
    return module.network, course.relative_wis(module.network)
