import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from closurecast.commands.cli import main

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def mirror():
    """The folder of real data. Tests that ask for it skip without one."""
    folder = os.environ.get("CLOSURECAST_DATA_MIRROR")
    if not folder:
        pytest.skip("needs the real data: set CLOSURECAST_DATA_MIRROR to a folder that holds it")
    return Path(folder)


@pytest.fixture
def cli(capsys):
    """Run a command in this process; the result has `code`, `out` and `err`."""

    def run(*words):
        code = main([str(word) for word in words])
        captured = capsys.readouterr()
        return SimpleNamespace(code=code, out=captured.out, err=captured.err)

    return run
