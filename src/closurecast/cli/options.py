"""From a section of the config to a checked object."""

from collections.abc import Callable, Mapping
from functools import partial
from pkgutil import resolve_name
from typing import Any, TypeVar

from pydantic import ConfigDict, ValidationError, create_model, validate_call

from closurecast.core.errors import ClosurecastError
from closurecast.core.settings import Settings
from closurecast.network.trainer_options import Deferred, made

Built = TypeVar("Built")
_PLAIN_WORDS = {
    "extra_forbidden": "there is no such option",
    "unexpected_keyword_argument": "there is no such option",
    "missing": "this is required",
    "missing_argument": "this is required",
}


def checked(make: Callable[..., Built], values: Mapping[str, Any], section: str = "") -> Built:
    """Call `make(**values)` once the values fit its annotations; else name the field at fault."""
    if not isinstance(values, Mapping):
        raise ClosurecastError(f"{section} must hold options, as {section}.NAME=VALUE.")
    lenient = ConfigDict(arbitrary_types_allowed=True, coerce_numbers_to_str=True)
    call = make if isinstance(make, type) else validate_call(config=lenient)(make)
    try:
        return call(**{str(key): value for key, value in values.items()})
    except ValidationError as error:
        problems = [_explain(problem, section) for problem in error.errors()[:3]]
        raise ClosurecastError("\n".join(problems)) from None


def option(config: Mapping[str, Any], key: str, kind: Any) -> Any:
    """One top-level value, checked against a type."""
    fields: dict[str, Any] = {key: (kind, ...)}
    holder = create_model("Option", __base__=Settings, **fields)
    return getattr(checked(holder, {key: config[key]}), key)


def build(values: Mapping[str, Any], section: str) -> Any:
    """Make what the section's `_target_` names. Never call this on anything from a run's folder."""
    arguments = dict(values)
    if "_target_" not in arguments:
        raise ClosurecastError(
            f"{section} does not say what it is. Add {section}=NAME, or start your YAML file with "
            f"`defaults: [NAME, _self_]`, where NAME is the {section} to build on."
        )
    return checked(_imported(arguments.pop("_target_"), section), arguments, section)


def trainer_options(values: Mapping[str, Any]) -> dict[str, Any]:
    """The `trainer` section as `make_trainer` takes it. Never call this on a run's stored values.

    Whatever has a `_target_` (a callback, logger, strategy, plugin or profiler) is imported now,
    and made when a Trainer is.
    """
    if not isinstance(values, Mapping):
        raise ClosurecastError("trainer: choose one by name, such as trainer=cpu.")
    arguments = {name: value for name, value in values.items() if name != "_target_"}
    return {name: _deferred(value, f"trainer.{name}") for name, value in arguments.items()}


def _deferred(value: Any, field: str) -> Any:
    if isinstance(value, list):
        return [_deferred(item, f"{field}.{number}") for number, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    arguments = {name: _deferred(item, f"{field}.{name}") for name, item in value.items()}
    if "_target_" not in arguments:
        return arguments
    make = _imported(arguments.pop("_target_"), field)
    return Deferred(partial(_make_part, make, arguments, field))


def _make_part(make: Callable[..., Any], arguments: dict[str, Any], field: str) -> Any:
    try:
        return make(**made(arguments))
    except ClosurecastError:
        raise
    except Exception as error:  # The class is the user's choice, and may raise anything.
        raise ClosurecastError(f"{field}: {' '.join(str(error).split())}") from None


def _imported(target: Any, section: str) -> Callable[..., Any]:
    try:
        make = resolve_name(str(target))
    except (AttributeError, ImportError, ValueError):
        raise ClosurecastError(
            f"{section}._target_: cannot import {target}. Is its folder on PYTHONPATH?"
        ) from None
    if not callable(make):
        raise ClosurecastError(f"{section}._target_: {target} is not a class or a function.")
    return make


def _explain(problem: Mapping[str, Any], section: str) -> str:
    field = ".".join(str(part) for part in (section, *problem["loc"]) if part != "")
    if problem["type"] in _PLAIN_WORDS:
        return f"{field}: {_PLAIN_WORDS[problem['type']]}."
    cause = problem["msg"].removeprefix("Value error, ").rstrip(".")
    if problem["input"] is None:
        return f"{field}: this is required."
    given = "" if isinstance(problem["input"], dict) else f" (got {problem['input']!r})"
    return f"{field}: {cause}{given}." if field else f"{cause}."
