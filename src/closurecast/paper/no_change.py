"""The baseline to beat: R_t stays where it is."""

import numpy as np

from closurecast.paper.model import Parameters, ResponseModel
from closurecast.paper.snapshots import Snapshots


class NoChange(ResponseModel):
    name = "no_change"

    def learn(self, snapshots: Snapshots) -> Parameters:
        return {}

    def learn_each(self, snapshots: Snapshots, subsets: list[np.ndarray]) -> list[Parameters]:
        return [{} for _ in subsets]

    def curves(self, snapshots: Snapshots, changes: np.ndarray) -> np.ndarray:
        return np.zeros(changes.shape)
