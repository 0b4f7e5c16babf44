"""The network's weights: those that ship with the package, or a file that `pretrain` wrote."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from closurecast.core.errors import ClosurecastError
from closurecast.network.inputs import INPUTS
from closurecast.network.layers import Architecture, EpidemicNetwork

FILE_NAME = "weights.safetensors"
SHIPPED = Path(__file__).with_name(FILE_NAME)
# Stored runs hold weights, so a change to the inputs or the layers needs a new number.
FORMAT = "closurecast network 2"
READABLE = (FORMAT, "closurecast network 1")
Weights = dict[str, np.ndarray]


def weights_of(network: EpidemicNetwork) -> Weights:
    return {name: value.float().cpu().numpy() for name, value in network.state_dict().items()}


def save_weights(network: EpidemicNetwork, path: Path, card: Mapping[str, Any]) -> None:
    path.write_bytes(save(weights_of(network), {"format": FORMAT, "card": json.dumps(card)}))


def read_weights(source: bool | str | Path = True) -> Weights:
    """The shipped weights, or those of a file or of a `pretrain` run's folder."""
    path = SHIPPED if isinstance(source, bool) else Path(source).expanduser()
    path = path / FILE_NAME if path.is_dir() else path
    if not path.is_file():
        raise ClosurecastError(
            f"model.pretrained: there is no file {path}. Give true, false, or the folder that "
            "`closurecast pretrain` wrote."
        )
    try:
        with safe_open(path, "numpy") as file:
            if (file.metadata() or {}).get("format") not in READABLE:
                raise ValueError
            weights = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except (SafetensorError, ValueError):
        raise damaged(path) from None
    return weights


def damaged(source: object) -> ClosurecastError:
    return ClosurecastError(
        f"model.pretrained: {source} is damaged, or was not written by `closurecast pretrain`."
    )


def architecture_of(weights: Mapping[str, np.ndarray]) -> Architecture:
    depth = sum(name.endswith("down.weight") for name in weights)
    return Architecture(width=len(weights["embed.weight"]), depth=depth)


def network_of(weights: Mapping[str, np.ndarray]) -> EpidemicNetwork:
    """A frozen network, whose size is read off its weights."""
    with torch.random.fork_rng(devices=[]):
        network = EpidemicNetwork(architecture_of(weights), INPUTS)
    if "calendar" in weights:
        network.add_calendar()
    network.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})
    return network.requires_grad_(False)
