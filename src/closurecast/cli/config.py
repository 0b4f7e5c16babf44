"""From the words of a command line to a resolved config, with mistakes named."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, cast

import hydra
import yaml
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from closurecast.core.errors import ClosurecastError, did_you_mean

CONFIG_MODULE = "closurecast.conf"
FILE_GROUPS = ("data", "rt", "model", "trainer", "experiment", "scenario", "parallel")
Config = dict[str, Any]


def compose(command: str, words: Sequence[str]) -> Config:
    """The command's defaults with the overrides applied, as plain values."""
    overrides = prepare(words)
    for word in overrides:
        if _parse(word).is_sweep_override():
            raise ClosurecastError(
                f"{word} lists several values. Add --multirun to try each, write a list as "
                "[a,b], or quote text that holds a comma: \"key='a,b'\"."
            )
    with hydra.initialize_config_module(CONFIG_MODULE, version_base="1.3"):
        try:
            try:
                config = hydra.compose(command, overrides)
            except HydraException:
                config = hydra.compose(command, _diagnosed(command, overrides))
            return without_default_data(resolve(config), overrides)
        except (HydraException, OmegaConfBaseException) as error:
            raise ClosurecastError(str(error.__cause__ or error).splitlines()[0]) from None


def _diagnosed(command: str, overrides: list[str]) -> list[str]:
    """Name the mistake in overrides that Hydra refused, or force those that add to a mapping."""
    groups = _groups(command)
    chosen = [word for word in overrides if _key(word) in groups]
    for word in chosen:
        _check_choice(word, groups[_key(word)])
    known = [*groups, *_paths(OmegaConf.to_container(hydra.compose(command, chosen)))]
    for word in overrides:
        _check_key(command, word, known)
    return [_forced(word, known) for word in overrides]


def without_default_data(config: Config, overrides: Sequence[str]) -> Config:
    """A saved run brings its own data, unless the overrides name some."""
    named = any(_key(word).lstrip("+").startswith("data") for word in overrides)
    unwanted = "data" if config.get("run") and not named else None
    return {key: value for key, value in config.items() if key != unwanted}


def resolve(config: DictConfig) -> Config:
    return cast(Config, OmegaConf.to_container(config, resolve=True))


def describe(command: str, words: Sequence[str]) -> str:
    """The groups to choose from, and every option with its current value."""
    values = yaml.safe_dump(compose(command, words), sort_keys=False, allow_unicode=True)
    with hydra.initialize_config_module(CONFIG_MODULE, version_base="1.3"):
        groups = _groups(command)
    choices = "".join(
        f"  {group}={'|'.join(name for name in names if not name.startswith('_'))}\n"
        for group, names in groups.items()
    )
    heading = f"Choose by name, or give a YAML file of your own:\n{choices}\n" if groups else ""
    return f"{heading}Options, set as key=value or section.key=value:\n{values}"


def prepare(words: Sequence[str]) -> list[str]:
    """Rewrite overrides as people type them into ones that Hydra takes."""
    keys = set(map(_key, words))
    overrides = ["data=files"] if "data.cases" in keys and "data" not in keys else []
    for word in words:
        key, equals, value = word.partition("=")
        if not equals and not word.startswith("~"):
            raise ClosurecastError(f"'{word}' is not an option. Write options as key=value.")
        if key in FILE_GROUPS and value.lower().endswith((".yaml", ".yml")):
            word = f"{key}={_register(key, Path(value).expanduser())}"
        elif not _is_parsed(word) or (Path(value).exists() and "," in value):
            word = f"{key}={_quoted(value)}"
        overrides.append(word)
    return overrides


def _parse(word: str) -> Any:
    try:
        return OverridesParser.create().parse_overrides([word])[0]
    except HydraException:
        raise ClosurecastError(f"Cannot read the option {word}.") from None


def _is_parsed(word: str) -> bool:
    try:
        _parse(word)
    except ClosurecastError:
        return False
    return True


def _quoted(value: str) -> str:
    """Hydra's grammar has no room for accents, apostrophes or brackets outside quotes."""
    if value.startswith("[") and value.endswith("]"):
        return f"[{','.join(_quoted(item.strip()) for item in value[1:-1].split(','))}]"
    return '"' + value.strip('"').replace('"', '\\"') + '"'


def _key(word: str) -> str:
    return word.partition("=")[0]


def _groups(command: str) -> dict[str, list[str]]:
    loader = GlobalHydra.instance().config_loader()
    choices = hydra.compose(command, return_hydra_config=True).hydra.runtime.choices
    chosen_by_user = [group for group in choices if not group.startswith(("hydra", "protocol"))]
    return {group: loader.get_group_options(group) for group in chosen_by_user}


def _paths(tree: Any, prefix: str = "") -> Iterator[str]:
    branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
    for key, value in branches:
        yield f"{prefix}{key}"
        if isinstance(value, dict | list):
            yield from _paths(value, f"{prefix}{key}.")


def _check_choice(word: str, choices: list[str]) -> None:
    group, _, choice = word.partition("=")
    if choice not in choices:
        listed = [name for name in choices if not name.startswith("_")]
        raise ClosurecastError(
            f"There is no {group} '{choice}'.{did_you_mean(choice, listed)} "
            f"Choose from {', '.join(listed)}, or give a .yaml file."
        )


def _is_open(key: str, known: list[str]) -> bool:
    """Whether the key adds an entry to an empty mapping, such as `data.columns`."""
    parent = key.rpartition(".")[0]
    return parent in known and not any(path.startswith(f"{parent}.") for path in known)


def _forced(word: str, known: list[str]) -> str:
    return f"++{word}" if _is_open(_key(word), known) else word


def _check_key(command: str, word: str, known: list[str]) -> None:
    key = _key(word)
    if key in known or key.startswith(("+", "~", "hydra")) or _is_open(key, known):
        return
    same_leaf = [path for path in known if path.endswith(f".{key}")]
    hint = f" Did you mean '{same_leaf[0]}'?" if same_leaf else did_you_mean(key, known)
    raise ClosurecastError(
        f"`{command}` has no option '{key}'.{hint} `closurecast {command} --help` lists them."
    )


def _register(group: str, path: Path) -> str:
    """Make a user's YAML file a choice of the group, and return its name there."""
    try:
        raw = path.read_bytes()
        _refuse_octal(path, raw)
        content = OmegaConf.create(_as_text(raw))
    except OSError as error:
        raise ClosurecastError(f"Cannot read {path}: {error.strerror}.") from None
    except (yaml.YAMLError, UnicodeError, OmegaConfBaseException) as error:
        raise ClosurecastError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(content, DictConfig):
        raise ClosurecastError(f"{path} must hold `key: value` lines.")
    name = "_" + re.sub(r"\W", "_", str(path), flags=re.ASCII)
    package = "_global_" if b"@package _global_" in raw else group
    ConfigStore.instance().store(name, content, group=group, package=package)
    return name


def _as_text(raw: bytes) -> str:
    return raw.decode("utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")


def _refuse_octal(path: Path, raw: bytes) -> None:
    for token in yaml.scan(raw):
        if (
            isinstance(token, yaml.ScalarToken)
            and token.plain
            and re.fullmatch("0[0-7]+", token.value)
        ):
            raise ClosurecastError(
                f"{path}, line {token.start_mark.line + 1}: YAML reads {token.value} as the octal "
                f'number {int(token.value, 8)}. Put it in quotes: "{token.value}".'
            )
