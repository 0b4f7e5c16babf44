"""Run a command once, or once for each point of a sweep."""

import sys
from collections.abc import Sequence
from importlib import import_module
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import hydra
import pandas as pd
import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig

from closurecast.cli import config as configs
from closurecast.cli.console import say, show_table
from closurecast.cli.options import checked
from closurecast.core.errors import ClosurecastError
from closurecast.core.parallel import Workers
from closurecast.runs.folder import (
    RunFolder,
    choose_folder,
    new_run,
    read_manifest,
    require_unused,
)


def execute(name: str, config: configs.Config) -> None:
    """Call `run(config, folder)` of the command's module, and publish the folder."""
    command = import_module(f"closurecast.cli.commands.{name}")
    workers = checked(Workers, config.get("parallel", {}), "parallel")
    keep = config["out"] is not None or name != "data"
    with TemporaryDirectory() as scratch:
        final = choose_folder(name, config["out"] if keep else scratch)
        with new_run(name, final) as folder, workers.activate():
            resolved = yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
            (folder.staging / "config.yaml").write_text(resolved, encoding="utf-8")
            command.run(config, folder)
    if keep:
        say(f"\nSaved in {final}")


def sweep(name: str, words: Sequence[str]) -> None:
    """Hand the jobs to Hydra's launcher, a numbered folder each, then rank them by CV error."""
    overrides = configs.prepare(words)
    outs = [word for word in overrides if word.startswith("out=")]
    overrides = [word for word in overrides if word not in outs]
    for point in _points([word for word in overrides if not word.startswith("hydra")]):
        configs.compose(name, point)  # A mistake in the last job should not wait for the first.
    home = choose_folder("sweep", configs.compose(name, outs)["out"])
    require_unused(home / "0")

    # Every option has been checked, so the entries of open mappings can be forced in.
    overrides = ["++" * word.startswith("data.columns.") + word for word in overrides]
    quiet = ["hydra/job_logging=disabled", "hydra.output_subdir=null", "hydra.job.chdir=false"]
    arguments = [name, "--multirun", *overrides, *quiet, f'hydra.sweep.dir="{home.as_posix()}"']
    launch = hydra.main(f"pkg://{configs.CONFIG_MODULE}", name, version_base="1.3")
    with patch.object(sys, "argv", arguments):
        launch(_run_job)()
    _rank(home)


def _points(overrides: list[str]) -> list[tuple[str, ...]]:
    axes = [
        [f"{word.partition('=')[0]}={value}" for value in parsed.sweep_string_iterator()]
        if parsed.is_discrete_sweep()
        else [word] * (not parsed.is_sweep_override())
        for word, parsed in zip(
            overrides, OverridesParser.create().parse_overrides(overrides), strict=True
        )
    ]
    return list(product(*filter(None, axes)))


def _run_job(config: DictConfig) -> float | None:
    """One point of a sweep. Its CV error is returned for Hydra's optimising sweepers."""
    job = HydraConfig.get()
    folder = Path(job.runtime.output_dir)
    values = configs.without_default_data(configs.resolve(config), job.overrides.task)
    values["out"] = str(folder)
    (folder / "overrides.txt").write_text(" ".join(job.overrides.task), encoding="utf-8")
    try:
        execute(str(job.job.config_name), values)
    except ClosurecastError as error:
        print(f"Error in job {job.job.num}: {error}", file=sys.stderr)
    return read_manifest(folder).get("cv_rmse")


def _rank(home: Path) -> None:
    folders = sorted(path.parent for path in home.glob("*/overrides.txt"))
    manifests = [read_manifest(folder) for folder in folders]
    ranking = pd.DataFrame(
        {
            "job": [folder.name for folder in folders],
            "cv_rmse": [manifest.get("cv_rmse", float("nan")) for manifest in manifests],
            "overrides": [(folder / "overrides.txt").read_text("utf-8") for folder in folders],
        }
    ).sort_values("cv_rmse", kind="stable")
    if ranking["cv_rmse"].notna().any():
        simulated = any(manifest.get("simulated") for manifest in manifests)
        RunFolder(home, home, simulated=simulated).write_table("ranking.csv", ranking)
        label = " (simulated data)" if simulated else ""
        show_table(ranking, f"Jobs in {home}, by cross-validation error{label}", decimals=4)
    if failed := manifests.count({}):
        raise ClosurecastError(f"{failed} of the {len(folders)} jobs failed; see above.")
