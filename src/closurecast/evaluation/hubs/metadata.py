"""A submission's name, and its model metadata, checked against the hub's schema."""

import json
import re
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from closurecast.core.errors import ClosurecastError
from closurecast.data.tables.cells import some_of
from closurecast.evaluation.hubs.config import NAME_PATTERN, HubConfig
from closurecast.evaluation.hubs.schema import read_json


@dataclass(frozen=True)
class ModelMetadata:
    """`content` is None unless the user has given what only they can know."""

    model_id: str
    content: dict[str, Any] | None
    notes: tuple[str, ...] = ()


def model_metadata(hub: HubConfig, model: str, simulated: bool) -> ModelMetadata:
    """The user's metadata file, with the names and the version that we know added."""
    options = hub.options
    given = _read(Path(options.metadata).expanduser()) if options.metadata else {}
    # The format has no room for a label, so on simulated data the team's name carries it.
    team = "simulated" if simulated else options.team or given.get("team_abbr", "closurecast")
    names = {"team_abbr": team, "model_abbr": options.model or given.get("model_abbr", model)}
    for field, name in names.items():
        if not re.fullmatch(NAME_PATTERN, str(name)):
            raise ClosurecastError(
                f"The submission's {field} '{name}' may hold only letters, digits and _."
            )
    model_id = "-".join(map(str, names.values()))

    path = hub.folder / "model-metadata-schema.json"
    schema = read_json(path) if path.is_file() else {}
    known = {"model_id": model_id, "model_version": f"closurecast {version('closurecast')}"}
    fields = schema.get("properties", {})
    content = {key: value for key, value in known.items() if key in fields} | given | names
    if schema and "team_abbr" not in fields and "model_id" in fields:
        content = {key: value for key, value in content.items() if key not in names}
    if options.metadata:
        _check(content, schema, path, options.metadata)
        return ModelMetadata(model_id, content)
    _check(content, {**schema, "required": []}, path, "The submission")
    wanted = [name for name in schema.get("required", []) if name not in content]
    with_fields = f" with {some_of(wanted, 20)}," if wanted else ""
    note = (
        "No model metadata was written. A hub needs it once: write a YAML file"
        f"{with_fields} and add submission.metadata=FILE."
    )
    return ModelMetadata(model_id, None, (note,))


def _read(path: Path) -> dict[str, Any]:
    try:
        # Through JSON, a date becomes the text that a schema expects.
        content = json.loads(json.dumps(yaml.safe_load(path.read_bytes()), default=str))
    except OSError as error:
        raise ClosurecastError(f"Cannot read {path}: {error.strerror}.") from None
    except (yaml.YAMLError, TypeError, ValueError) as error:
        raise ClosurecastError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(content, dict):
        raise ClosurecastError(f"{path} must hold `key: value` lines.")
    return content


def _check(content: dict[str, Any], schema: dict[str, Any], path: Path, label: str) -> None:
    import jsonschema
    from referencing import Registry
    from referencing.exceptions import Unresolvable

    kind = jsonschema.validators.validator_for(schema, jsonschema.Draft202012Validator)
    try:
        kind.check_schema(schema)
        # With a registry of its own, the validator fetches no address that the schema names.
        validator = kind(schema, format_checker=kind.FORMAT_CHECKER, registry=Registry())
        problems = [
            f"{'.'.join(map(str, error.path))}: {error.message}".removeprefix(": ")
            for error in validator.iter_errors(content)
        ]
    except (jsonschema.SchemaError, Unresolvable) as error:
        raise ClosurecastError(f"{path} cannot be used: {str(error).splitlines()[0]}") from None
    if problems:
        raise ClosurecastError(f"{label} does not fit {path}: {some_of(problems, 4, '; ')}.")
