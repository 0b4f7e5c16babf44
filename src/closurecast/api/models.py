"""The models by name, as a checkpoint or `baselines=` gives them."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from closurecast.core.errors import ClosurecastError, did_you_mean
from closurecast.paper.model import BY_NAME, ResponseModel

BUILT_IN = ("umnn", "venue_sir", "no_change", "ridge", "boosting")


def forecaster_named(name: str, options: Mapping[str, Any]) -> ResponseModel:
    """A forecaster of this package, or one whose class the program has already defined."""
    if name in BUILT_IN:
        import_module(f"closurecast.{'api' if name == 'umnn' else 'paper'}.{name}")
    if name not in BY_NAME:
        own = " If it is your own, add its model=FILE.yaml, or in Python import its class first."
        hint = did_you_mean(name, BUILT_IN) or own
        raise ClosurecastError(f"There is no model named '{name}'.{hint}")
    return BY_NAME[name](**options)
