"""Every YAML example of docs/scenarios.md runs as it is printed."""

import re
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda text: text.split("\n")[0].split("=")[-1])
def test_example_runs_and_draws(example, cli, tmp_path, monkeypatch, request):
    if "cases: data/" not in example:
        request.getfixturevalue("mirror")
    command, name = re.match(r"# closurecast (\w+) scenario=(\S+)", example).groups()
    (tmp_path / name).write_text(example, encoding="utf-8")
    monkeypatch.chdir(ROOT)
    result = cli(command, f"scenario={tmp_path / name}", f"out={tmp_path / 'run'}")
    assert result.code == 0, result.err
    paths = pd.read_csv(tmp_path / "run" / "trajectories.csv")
    assert list(paths.columns[:4]) == ["scenario", "date", "cumulative_cases", "observed"]
    assert (paths.groupby("scenario")["cumulative_cases"].diff().dropna() >= 0).all()
    assert len([*(tmp_path / "run").glob("*.png")]) == 2
