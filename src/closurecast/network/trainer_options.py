"""A user's options for Lightning's Trainer. Projecting needs no Lightning, so none is imported."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import PlainSerializer


@dataclass(frozen=True)
class Deferred:
    """A callback, logger or strategy that is made anew for each Trainer, since it keeps state."""

    make: Callable[[], Any]


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict):
        return all(map(_is_plain, value.values()))
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, str | int | float)


def _plain_options(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if _is_plain(value)}


# As JSON, and so in a checkpoint, the options that hold objects are left out.
TrainerOptions = Annotated[dict[str, Any], PlainSerializer(_plain_options, when_used="json")]


def made(value: Any) -> Any:
    """The value, with each `Deferred` in it replaced by what it makes."""
    if isinstance(value, Deferred):
        return value.make()
    if isinstance(value, dict):
        return {name: made(item) for name, item in value.items()}
    return [made(item) for item in value] if isinstance(value, list) else value


def listed(value: Any) -> list[Any]:
    """Callbacks, loggers or plugins as a list. They may be one, a list, or a mapping by name."""
    if isinstance(value, dict):
        value = list(value.values())
    items = value if isinstance(value, list | tuple) else [value]
    return [item for item in items if item is not None and not isinstance(item, bool)]


def wants_several(options: Mapping[str, Any]) -> bool:
    """Whether the options ask for several processes. `devices=auto` does not ask.

    >>> [wants_several({"devices": devices}) for devices in (1, [1], "auto", 2, "0,1", -1)]
    [False, False, False, True, True, True]
    """
    devices = options.get("devices", 1)
    named = devices if isinstance(devices, list | tuple) else str(devices).strip(",").split(",")
    counted = str(devices).lstrip("-").isdigit() and str(devices) not in ("0", "1")
    return len(named) > 1 or counted or options.get("num_nodes", 1) != 1


def is_follower(options: Mapping[str, Any]) -> bool:
    """Whether this process is a copy of the command, started to drive one of several devices."""
    ranks = ("RANK", "LOCAL_RANK", "NODE_RANK", "SLURM_PROCID")
    return wants_several(options) and any(os.environ.get(name, "0") != "0" for name in ranks)
