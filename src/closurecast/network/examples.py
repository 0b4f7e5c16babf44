"""What the network learns from, whether it was simulated or observed."""

from typing import Any, NamedTuple

import numpy as np
import torch


class Examples(NamedTuple):
    """An example is a group of regions on one origin. Fields are (examples, places, ...).

    `present` marks the places that hold a region, and `disease` has the mean generation interval
    and delay, in days. `targets` are TARGETS and then UNPUSHED, with NaN for one not learnt. The
    fields are arrays while examples are made, and tensors while they are learnt.
    """

    present: Any
    inputs: Any
    signals: Any
    disease: Any
    pushes: Any
    targets: Any
    day_of_year: Any

    def take(self, rows: Any) -> "Examples":
        return Examples(*(column[rows] for column in self))

    def as_tensors(self, device: torch.device | None = None) -> "Examples":
        return Examples(*(torch.as_tensor(column, device=device) for column in self))

    @staticmethod
    def joined(parts: "list[Examples]") -> "Examples":
        return Examples(*(np.concatenate(column) for column in zip(*parts, strict=True)))
