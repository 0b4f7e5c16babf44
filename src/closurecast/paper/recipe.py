"""What the models of R_t that torch fits share."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Self

import numpy as np
import torch
from pydantic import Field
from torch import nn

from closurecast.network.recipe import Recipe
from closurecast.paper.model import Parameters, ResponseModel
from closurecast.paper.snapshots import Snapshots


class TorchForecaster(ResponseModel, Recipe):
    track_loss: bool = Field(False, exclude=True)

    @abstractmethod
    def learn_each(self, snapshots: Snapshots, subsets: list[np.ndarray]) -> list[Parameters]: ...

    def tracking_loss(self) -> Self:
        return self.model_copy(update={"track_loss": True})

    def learn(self, snapshots: Snapshots) -> Parameters:
        return self.learn_each(snapshots, [np.arange(len(snapshots))])[0]


def load_weights(module: nn.Module, learned: Mapping[str, np.ndarray]) -> None:
    module.load_state_dict({name: torch.tensor(learned[name]) for name in module.state_dict()})
    module.requires_grad_(False)
