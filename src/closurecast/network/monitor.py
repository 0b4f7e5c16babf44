"""Pictures for TensorBoard while the network trains: its forecasts and its response curves."""

from collections.abc import Callable
from typing import Any

import lightning
import numpy as np
from lightning.pytorch.loggers import TensorBoardLogger
from matplotlib.figure import Figure

from closurecast.core.style import BLACK, BLUE, GREY, VERMILION, new_figure
from closurecast.network.layers import EpidemicNetwork
from closurecast.network.past import Past
from closurecast.network.prediction import predict
from closurecast.network.targets import CASES, MEDIAN, PAST_WEEKS, PUSHES, WEEKS

PUSHES_SHOWN = np.linspace(-0.4, 0.4, 17)


class Pictures(lightning.Callback):
    """Half way and at the end, for the largest region on the first held-out origin."""

    def __init__(
        self,
        start: EpidemicNetwork,
        averaged: Callable[[EpidemicNetwork], EpidemicNetwork],
        held_out: Past,
    ) -> None:
        origin = int(held_out.learnable.any(axis=1).argmax())
        self.features, self.averaged = held_out.features[origin], averaged
        self.row = int(np.where(held_out.learnable[origin], self.features.anchor, -1).argmax())
        self.outcomes = held_out.targets[origin, self.row, CASES] + self.features.anchor[self.row]
        self.shipped, self.simulated = predict(start, self.features), held_out.simulated

    def on_train_batch_end(self, trainer: lightning.Trainer, module: Any, *_: Any) -> None:
        if not (trainer.is_last_batch or trainer.global_step == module.course.steps // 2):
            return
        trained = predict(self.averaged(module.network), self.features)
        both = {"shipped": (self.shipped, GREY), "trained": (trained, BLUE)}
        figures = {"forecasts": self._forecasts(both), "response_curves": self._responses(both)}
        for name, figure in figures.items():
            figure.axes[0].legend(frameon=False)
            if self.simulated:
                figure.suptitle("Simulated data", color=VERMILION, weight="bold")
            for logger in trainer.loggers:
                if isinstance(logger, TensorBoardLogger):
                    logger.experiment.add_figure(name, figure, trainer.global_step, close=False)

    def _forecasts(self, both: dict[str, Any]) -> Figure:
        figure, (panel,) = new_figure()
        weeks, per_unit = np.arange(1, WEEKS + 1), self.features.per_unit[self.row]
        for label, (made, colour) in both.items():
            values = np.expm1(made.quantiles[self.row, CASES].clip(min=0)) / per_unit
            panel.plot(weeks, values[:, MEDIAN], color=colour, label=label)
            ends = values[:, MEDIAN - 2], values[:, MEDIAN + 2]
            panel.fill_between(weeks, *ends, color=colour, alpha=0.15, lw=0)
        panel.plot(weeks, np.expm1(self.outcomes) / per_unit, "o", color=BLACK, label="observed")
        title = f"The largest region, held out from {self.features.origin.date()}, with 80% ranges"
        panel.set(title=title, xlabel="Weeks ahead", ylabel="The week's value", ylim=(0, None))
        return figure

    def _responses(self, both: dict[str, Any]) -> Figure:
        figure, (panel,) = new_figure()
        pushes = PUSHES_SHOWN[:, None] * (np.arange(PUSHES) >= PAST_WEEKS)
        for (label, (made, colour)), style in zip(both.items(), ("-", "--"), strict=True):
            shift = made.shift(pushes[None], np.array([self.row]))[0, :, 3]
            panel.plot(PUSHES_SHOWN, 100 * np.expm1(shift), style, color=colour, label=label)
        panel.set(xlabel="A lasting push on log R, from today", ylabel="Change in week 4, %")
        return figure
