"""The installed package, used from a folder that knows nothing of the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DEMO = "data.counties=8 data.days=170 parallel.jobs=1"
EVERY_COMMAND = [
    f"train {DEMO} model.steps=20 baselines=[] out=first",
    "project run=first",
    "report run=first",
    "audit run=first resamples=2 parallel.jobs=1",
    f"backtest {DEMO} model=ridge baselines=[] start=2020-07-11 end=2020-07-11",
    f"rt {DEMO}",
    "data",
]


def quietly(*command, **options):
    result = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of what the checkout holds, less what git would ignore."""
    copy = tmp_path_factory.mktemp("source")
    for folder in ("src", "conf"):
        shutil.copytree(
            ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("*.egg-info", "__pycache__")
        )
    for file in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / file, copy)
    git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
        quietly(*git, *step)
    return copy


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_every_command_runs_once_installed(origin, source, tmp_path):
    pip, site = [sys.executable, "-m", "pip"], tmp_path / "site"
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    package = f"git+{source.as_uri()}"
    if origin == "wheel":
        quietly(*pip, "wheel", *offline, "--wheel-dir", tmp_path, source)
        (package,) = tmp_path.glob("*.whl")
    quietly(*pip, "install", *offline, "--target", site, package)

    commands = list(EVERY_COMMAND)
    if os.environ.get("CLOSURECAST_DATA_MIRROR"):
        commands += [
            "venues scenario=design_space_published",
            "distancing scenario.check_until=null",
        ]
    script = (
        "import sys, closurecast, closurecast.conf\n"
        "from closurecast.commands.cli import main\n"
        f"assert all({str(site)!r} in m.__file__ for m in (closurecast, closurecast.conf))\n"
        "sys.exit(sum(main(line.split()) for line in sys.argv[1:]))"
    )
    outside = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    assert quietly(sys.executable, "-c", script, *commands, **outside).stderr == ""
    assert "closurecast train" in quietly(site / "bin" / "closurecast", "--help", **outside).stdout
    assert len(list((tmp_path / "outputs").glob("*/run.json"))) == len(commands) - 2
