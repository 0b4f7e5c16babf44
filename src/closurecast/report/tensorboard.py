"""What a run adds to TensorBoard, beside the network's own logs: options, scores and figures."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.image import imread
from torch.utils.tensorboard import SummaryWriter
from torch.utils.tensorboard.summary import hparams

from closurecast.paper.crossval import Evaluation
from closurecast.paper.recipe import TorchForecaster

SCORES = ("cv_wis", "train_rmse", "cv_rmse", "test_rmse")


def write_hyperparameters(folder: Path, config: Mapping[str, Any], simulated: bool) -> None:
    """Before the training, with the names of the scores that will come."""
    flat = pd.json_normalize({key: value for key, value in config.items() if key != "out"})
    options = {
        key: value if isinstance(value, bool | int | float) else str(value)
        for key, value in flat.to_dict("records")[0].items()
    }
    with SummaryWriter(folder) as writer:
        for summary in hparams({**options, "simulated": simulated}, dict.fromkeys(SCORES, 0)):
            writer.file_writer.add_summary(summary)


def write_results(
    folder: Path,
    evaluation: Evaluation,
    cv_wis: float | None,
    pictures: Iterable[Path],
    simulated: bool,
) -> None:
    """The first model of the evaluation is the run's own."""
    name, fits = next(iter(evaluation.fits.items()))
    prefix = "simulated_" if simulated else ""
    # The paper's models train all their folds as one batch, so their curves come afterwards.
    for number, fit in enumerate(fits if isinstance(fits[0], TorchForecaster) else [], 1):
        run = "final" if number == len(fits) else f"fold_{number}"
        with SummaryWriter(folder / run) as writer:
            for step, training, held_out in fit.learned["loss_curve"]:
                writer.add_scalar(f"{prefix}loss/train_rmse", training, int(step))
                if np.isfinite(held_out):
                    writer.add_scalar(f"{prefix}loss/held_out_rmse", held_out, int(step))

    own = evaluation.metrics[evaluation.metrics["model"] == name]
    scores = {f"{split}_rmse": rmse for split, rmse in zip(own["split"], own["rmse"], strict=True)}
    with SummaryWriter(folder) as writer:
        for score, value in (scores | ({} if cv_wis is None else {"cv_wis": cv_wis})).items():
            writer.add_scalar(score, value)
        for picture in pictures:
            writer.add_image(picture.stem, imread(picture)[..., :3], dataformats="HWC")
