"""The options of training that every torch model shares."""

from pydantic import Field

from closurecast.core.settings import Settings
from closurecast.forecasts.forecaster import Seed
from closurecast.network.trainer_options import TrainerOptions


class Recipe(Settings):
    """Adam, for `epochs` if given and else for `steps`.

    `trainer` holds arguments for Lightning's Trainer.
    """

    seed: Seed = 0
    steps: int = Field(300, ge=1, le=1_000_000)
    epochs: int | None = Field(None, ge=1, le=10_000)
    batch_size: int = Field(64, ge=1, le=65_536)
    learning_rate: float = Field(0.01, gt=0)
    weight_decay: float = Field(0, ge=0)
    anneal: bool = True
    trainer: TrainerOptions = Field(default_factory=dict)

    def steps_for(self, rows: int) -> int:
        return self.steps if self.epochs is None else self.epochs * -(-rows // self.batch_size)
