"""From the words of a command line to a resolved config, with mistakes named."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any, cast

import hydra
import yaml
from hydra.core.override_parser.types import Glob
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from closurecast.cli.overrides import Typed, parse, quoted, spelt_for_hydra
from closurecast.cli.own_files import CONFIG_MODULE, packaged_choices, register, register_nothing
from closurecast.core.errors import ClosurecastError, did_you_mean

Config = dict[str, Any]
_HYDRAS_FOLDERS = {
    "run": "outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}",
    "sweep": "multirun/${now:%Y-%m-%d}/${now:%H-%M-%S}",
}


@dataclass
class Overrides:
    """Checked overrides in Hydra's grammar. `own_files` has the path that a choice stands for."""

    words: list[str] = field(default_factory=list)
    own_files: dict[str, str] = field(default_factory=dict)
    folder: str | None = None  # From `out`, or else from Hydra's own option.
    first: Config = field(default_factory=dict)  # The config; in a sweep, that of its first job.


def compose(command: str, words: Sequence[str]) -> Config:
    """The command's defaults with the overrides applied, as plain values."""
    prepared = prepare(command, words)
    return prepared.first | {"out": prepared.folder}


def prepare(command: str, words: Sequence[str], multirun: bool = False) -> Overrides:
    """Check the options, and rewrite them as Hydra takes them."""
    options = [Typed.of(word) for word in words]
    keys = {option.key for option in options}
    if "data.cases" in keys and "data" not in keys:
        options.insert(0, Typed("", "data", "files"))
    prepared = Overrides()
    with _hydra():
        chosen = [option for option in options if _is_choice(option)]
        axes = [_choices(command, option, multirun, prepared.own_files) for option in chosen]
        for option, names in zip(chosen, axes, strict=True):
            prepared.words.append(f"{option.prefix}{option.key}={','.join(names)}")
        points = [
            [f"{o.prefix}{o.key}={name}" for o, name in zip(chosen, names, strict=True)]
            for names in product(*axes)
        ]
        bases = [_composed(command, point) for point in points]
        known = [dict(_paths(OmegaConf.to_container(base))) for base in bases]
        values = [_value(command, o, known, multirun) for o in options if o not in chosen]
        prepared.words += values

        # A mistake in the last job of a sweep should not wait for the first.
        firsts = [word for word in map(_first_value, values) if word]
        configs = [_composed(command, p + firsts) for p in points] if firsts else bases
        resolved = [without_default_data(resolve(c), prepared.words) for c in configs]
        _check_launch(configs[0].hydra, values)
        prepared.first = resolved[0]
        prepared.folder = _folder(configs[0], "sweep" if multirun else "run", keys)
    return prepared


def without_default_data(config: Config, overrides: Sequence[str]) -> Config:
    """A saved run brings its own data, unless the overrides name some."""
    sections = (Typed.of(word).key.partition(".")[0] for word in overrides if "=_null" not in word)
    unwanted = "data" if config.get("run") and "data" not in sections else None
    return {key: value for key, value in config.items() if key != unwanted}


def resolve(config: DictConfig) -> Config:
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    return cast(Config, OmegaConf.to_container(own, resolve=True, throw_on_missing=True))


def describe(command: str, words: Sequence[str]) -> str:
    """The groups to choose from, and every option with its current value."""
    values = yaml.safe_dump(compose(command, words), sort_keys=False, allow_unicode=True)
    with _hydra():
        groups = _default_choices(command)
    choices = "".join(f"  {group}={'|'.join(packaged_choices(group))}\n" for group in groups)
    heading = f"Choose by name, or give a YAML file of your own:\n{choices}\n" if groups else ""
    return f"{heading}Options, set as key=value or section.key=value:\n{values}"


@contextmanager
def _hydra() -> Iterator[None]:
    with hydra.initialize_config_module(CONFIG_MODULE, version_base="1.3"):
        try:
            yield
        except ClosurecastError:
            raise
        except (HydraException, OmegaConfBaseException, ValueError) as error:
            raise ClosurecastError(str(error.__cause__ or error).splitlines()[0]) from None


def _composed(command: str, overrides: list[str]) -> DictConfig:
    return hydra.compose(command, overrides, return_hydra_config=True)


def _default_choices(command: str) -> dict[str, str | None]:
    choices = _composed(command, []).hydra.runtime.choices
    return {k: v for k, v in choices.items() if not k.startswith(("hydra", "protocol"))}


def _is_choice(option: Typed) -> bool:
    is_mapping = (option.value or "").startswith("{")
    return bool(packaged_choices(option.key)) and not is_mapping and option.prefix != "~"


def _choices(command: str, option: Typed, multirun: bool, own_files: dict[str, str]) -> list[str]:
    """The names, in the option's group, of all that it asks for."""
    group, names = option.key, list(packaged_choices(option.key))
    parsed = parse(f"{group}={spelt_for_hydra(option, False, multirun)}", option)
    _check_single(option, parsed.is_sweep_override() and not multirun)
    if isinstance(pattern := parsed.value(), Glob):
        wanted: list[Any] = pattern.filter(names) or [option.value]
    elif parsed.is_discrete_sweep():
        wanted = [parse(f"k={text}").value() for text in parsed.sweep_string_iterator()]
    else:
        wanted = [parsed.value()]

    found = []
    for choice in wanted:
        if choice is None and _default_choices(command).get(group) is None:
            found.append(register_nothing(group))
            own_files[found[-1]] = "null"
        elif isinstance(choice, str) and choice.lower().endswith((".yaml", ".yml")):
            found.append(register(group, Path(choice).expanduser()))
            own_files[found[-1]] = choice
        elif choice in names:
            found.append(choice)
        else:
            text = choice if isinstance(choice, str) else str(option.value)
            raise ClosurecastError(
                f"There is no {group} '{text}'.{did_you_mean(text, names)} "
                f"Choose from {', '.join(names)}, or give a .yaml file."
            )
    return found


def _value(command: str, option: Typed, known: list[dict[str, Any]], multirun: bool) -> str:
    """An option that is no choice of a group. `known` has each config's values, by path."""
    key, default = option.key, known[0].get(option.key)
    if option.prefix == "~":
        if key in known[0] and "." not in key:
            raise ClosurecastError(f"{option}: `{command}` cannot do without {key}.")
        return str(option)
    if key.startswith("hydra/"):
        return str(option)
    if not option.prefix and not key.startswith("hydra."):
        for paths in known:
            _check_key(command, key, paths)
    is_added = bool(option.prefix) and key not in known[0]
    text = spelt_for_hydra(option, is_added or _holds_numbers(default), multirun)
    if key == "out" and text.lower() in ("true", "false"):
        text = quoted(text)
    parsed = parse(f"{key}={text}", option)
    _check_single(option, parsed.is_sweep_override() and not multirun)
    if key in ("out", "hydra.sweep.dir") and parsed.is_sweep_override():
        raise ClosurecastError(f"{option}: a sweep has one folder, with a folder a job inside it.")
    if isinstance(default, dict) and "." not in key and not text.startswith("{"):
        raise ClosurecastError(f"{key} is a section. Set its options as {key}.NAME=VALUE.")
    # Hydra adds an entry to a mapping only when forced to, and refuses + on one that is there.
    is_new = not key.startswith("hydra.") and any(key not in paths for paths in known)
    forced = option.prefix or is_new or "{" in text.replace("${", "")
    return str(replace(option, prefix="++" if forced else "", value=text))


def _check_single(option: Typed, is_several: bool) -> None:
    if is_several:
        raise ClosurecastError(
            f"{option} lists several values. Add --multirun to try each, write a list as "
            "[a,b], or quote text that holds a comma: \"key='a,b'\"."
        )


def _holds_numbers(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_holds_numbers, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float) and not isinstance(value, bool)


def _first_value(word: str) -> str | None:
    parsed = parse(word)
    if not parsed.is_sweep_override():
        return word
    if not parsed.is_discrete_sweep():
        return None
    if (first := next(parsed.sweep_string_iterator(), None)) is None:
        raise ClosurecastError(f"{word} holds no value to try.")
    return f"{parsed.get_key_element()}={first}"


def _paths(tree: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
    for key, value in branches:
        if key != "hydra" or prefix:
            yield f"{prefix}{key}", value
            if isinstance(value, dict | list):
                yield from _paths(value, f"{prefix}{key}.")


def _is_open(key: str, known: dict[str, Any]) -> bool:
    """Whether the key adds an entry to a mapping that we leave empty, such as `data.columns`."""
    parent = key
    while parent and parent not in known:
        parent = parent.rpartition(".")[0]
    if parent and (known[parent] == {} or (known[parent] is None and "." in parent)):
        return True
    group, _, inner = parent.partition(".")
    ours = (dict(_paths(yaml.safe_load(text) or {})) for text in packaged_choices(group).values())
    return any(paths.get(inner) == {} for paths in ours)


def _check_key(command: str, key: str, known: dict[str, Any]) -> None:
    if key in known or _is_open(key, known):
        return
    same_leaf = [path for path in known if path.endswith(f".{key}")]
    names = [*known, *_default_choices(command)]
    hint = f" Did you mean '{same_leaf[0]}'?" if same_leaf else did_you_mean(key, names)
    if key.startswith("trainer.") and "trainer" in known:
        hint += f" An argument of Lightning's Trainer is added with a plus: +{key}=VALUE."
    raise ClosurecastError(
        f"`{command}` has no option '{key}'.{hint} `closurecast {command} --help` lists them."
    )


def _check_launch(settings: DictConfig, values: list[str]) -> None:
    if settings.job.chdir:
        raise ClosurecastError("hydra.job.chdir: paths are read from where the command was typed.")
    for word in values:
        if parse(word).is_interval_sweep() and settings.sweeper._target_.endswith("BasicSweeper"):
            raise ClosurecastError(f"{word} needs an optimising sweeper, or use range(A,B,STEP).")


def _folder(config: DictConfig, mode: str, typed: set[str]) -> str | None:
    if config.out is not None:
        return str(config.out)
    written = cast(Config, OmegaConf.to_container(config.hydra[mode]))["dir"]
    is_chosen = f"hydra.{mode}.dir" in typed or written != _HYDRAS_FOLDERS[mode]
    return str(config.hydra[mode].dir) if is_chosen else None
