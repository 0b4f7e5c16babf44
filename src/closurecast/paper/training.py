"""The LightningModule that trains many fits of a torch model side by side."""

from collections.abc import Mapping
from typing import Any

import lightning
import numpy as np
import torch
from torch import Tensor, nn

from closurecast.core.errors import ClosurecastError
from closurecast.core.threads import one_thread
from closurecast.network.trainer import one_device_trainer, quiet_lightning
from closurecast.paper.model import Parameters
from closurecast.paper.recipe import TorchForecaster

CURVE_POINTS = 20
CURVE_ROWS = 512


class StackedTraining(lightning.LightningModule):
    """Least squares for a model whose every parameter has a leading axis of fits.

    `columns` have the shape (fits, rows, ...), and hold the model's arguments and the `target`.
    The model answers with (fits, members, rows, ...). No fit's gradient touches another's weights.
    """

    def __init__(
        self,
        model: nn.Module,
        columns: Mapping[str, np.ndarray],
        subsets: list[np.ndarray],
        recipe: TorchForecaster,
    ) -> None:
        super().__init__()
        self.model, self.recipe, self.names = model, recipe, list(columns)
        for name, values in columns.items():
            self.register_buffer(name, torch.tensor(values, dtype=torch.float32), persistent=False)
        self.budgets = [recipe.steps_for(len(rows)) for rows in subsets]
        self.steps = max(self.budgets)
        self.subsets = subsets
        self.weights_by_fit: list[Parameters] = [{} for _ in subsets]
        self.loss_curve: list[np.ndarray] = []
        everything = np.arange(columns["target"].shape[1])
        held_out = [np.setdiff1d(everything, rows) for rows in subsets]
        self.holds_out = np.array([len(rows) > 0 for rows in held_out])
        self.watched = [_evenly(subsets), _evenly(held_out)]

    def train_dataloader(self) -> Tensor:
        """Row numbers, as (steps, fits, batch). Each fit shuffles its own rows, epoch by epoch."""
        needed = self.steps * self.recipe.batch_size
        streams = []
        for rows in self.subsets:
            random = np.random.default_rng(self.recipe.seed)
            epochs = [random.permutation(rows) for _ in range(-(-needed // len(rows)))]
            streams.append(np.concatenate(epochs)[:needed].reshape(self.steps, -1))
        return torch.from_numpy(np.stack(streams, axis=1))

    def batch(self, rows: Tensor) -> dict[str, Tensor]:
        fits = torch.arange(len(rows), device=rows.device)[:, None]
        return {name: getattr(self, name)[fits, rows] for name in self.names}

    def losses(self, rows: Tensor) -> Tensor:
        return self.errors(rows).square().mean(2)

    def errors(self, rows: Tensor) -> Tensor:
        batch = self.batch(rows)
        target = batch.pop("target")
        return self.model(**batch) - target[:, None]

    def training_step(self, rows: Tensor) -> Tensor:
        losses = self.losses(rows)
        if self.trainer.loggers or self.trainer.checkpoint_callbacks:
            self.log("train_loss", losses.mean())
        return losses.sum()  # Over fits and members, so that each learns as it would alone.

    def configure_optimizers(self) -> Any:
        recipe = self.recipe
        optimiser = torch.optim.Adam(
            self.model.parameters(),
            recipe.learning_rate,
            weight_decay=recipe.weight_decay,
            fused=self.device.type in ("cpu", "cuda") and not self.trainer.gradient_clip_val,
        )
        if not recipe.anneal:
            return optimiser
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, self.steps)
        return [optimiser], [{"scheduler": schedule, "interval": "step"}]

    def on_train_batch_end(self, outputs: Any, batch: Any, batch_idx: int) -> None:
        done = batch_idx + 1
        if done in self.budgets:
            self._keep([fit for fit, budget in enumerate(self.budgets) if budget == done])
        if self.recipe.track_loss and done % max(1, self.steps // CURVE_POINTS) == 0:
            with torch.no_grad():
                errors = (self.errors(r.to(self.device)).mean(1).flatten(1) for r in self.watched)
                train, held_out = (e.square().mean(1).sqrt().float().cpu().numpy() for e in errors)
            held_out = np.where(self.holds_out, held_out, np.nan)
            self.loss_curve.append(np.stack([np.full(len(train), done), train, held_out], axis=1))

    def on_train_end(self) -> None:
        self._keep([fit for fit, weights in enumerate(self.weights_by_fit) if not weights])

    def _keep(self, fits: list[int]) -> None:
        """A fit with fewer rows ends its epochs sooner, and keeps the weights that it had then."""
        for name, values in self.model.state_dict().items():
            for fit in fits:
                self.weights_by_fit[fit][name] = values[[fit]].float().cpu().numpy()


def _evenly(subsets: list[np.ndarray]) -> Tensor:
    positions = np.arange(CURVE_ROWS) / CURVE_ROWS
    picked = [
        rows[(positions * len(rows)).astype(int)] if len(rows) else 0 * positions
        for rows in subsets
    ]
    return torch.tensor(np.stack(picked)).long()


def train_stacked(
    model: nn.Module,
    columns: Mapping[str, np.ndarray],
    subsets: list[np.ndarray],
    recipe: TorchForecaster,
) -> list[Parameters]:
    """Each fit's weights, and its `loss_curve`: rows of step, training RMSE and held-out RMSE."""
    module = StackedTraining(model, columns, subsets, recipe)
    with quiet_lightning(), one_thread():
        one_device_trainer(recipe.trainer).fit(module)
    if not all(module.weights_by_fit):
        raise ClosurecastError("trainer: these options leave no batch to learn from.")
    if not all(np.isfinite(w).all() for fit in module.weights_by_fit for w in fit.values()):
        raise ClosurecastError("Training diverged. Lower model.learning_rate.")
    curves = np.reshape(module.loss_curve, (-1, len(subsets), 3))
    return [
        weights | {"loss_curve": curves[curves[:, fit, 0] <= module.budgets[fit], fit]}
        for fit, weights in enumerate(module.weights_by_fit)
    ]
