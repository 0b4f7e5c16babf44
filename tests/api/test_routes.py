"""Every way to a forecast gives the same one, and any model gets a projection and a page."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import closurecast as cc
from closurecast.cli.catalog import COMMANDS

FILES = [f"data/example_{name}.csv" for name in ("cases", "policy", "regions")]
WORDS = [
    f"data.{name}={file}" for name, file in zip(("cases", "policy", "regions"), FILES, strict=True)
]
LEVELS = [0.025, 0.5, 0.975]
OWN_MODEL = """
import numpy as np
import closurecast as cc

class Doubling(cc.Forecaster):
    name = "doubling"

    def forecast(self, panel, weeks):
        last = np.nansum(panel.cases[:, -7:], axis=1)[:, None, None]
        noise = np.random.default_rng(0).lognormal(0, 0.05, (1, 1, 200))
        return cc.Forecast.after(panel, last * 2.0 ** np.arange(1, weeks + 1)[:, None] * noise)
"""


def values(table, day):
    rows = table[(table["target"] == "cases") & table["quantile"].isin(LEVELS)]
    rows = rows[rows["horizon"].between(1, 4) & (pd.to_datetime(rows["origin"]) == day)]
    rows = rows[rows["model"] == "umnn"] if "model" in rows else rows
    return rows.sort_values(["region", "horizon", "quantile"])["value"].to_numpy()


def test_every_route_gives_the_same_forecast(checkout, cli):
    panel, day = cc.read_files(*FILES), pd.Timestamp("2020-07-18")
    made = cc.forecast(panel, date=day)
    assert not np.allclose(made.paths, cc.forecast(replace(panel, closure=None), date=day).paths)
    model = cc.pretrained_model(panel, day)
    cc.save_model(model, "model.ckpt")
    for other in (
        cc.Umnn(tune=False).forecast(panel.until(day), 12),
        model.forecast(),
        cc.load_model("model.ckpt").forecast(),
    ):
        np.testing.assert_array_equal(other.paths, made.paths)
    commands = {
        "project": [f"date={day.date()}", "report=false"],
        "decide": [f"date={day.date()}", "report=false", "limit.per_100k=200"],
        "backtest": [
            f"start={day.date()}",
            f"end={day.date()}",
            "model.tune=false",
            "baselines=[]",
        ],
    }
    commands["backtest"] += ["snapshots.min_cases=0", "score_rt=false"]
    for name, words in commands.items():
        assert cli(name, *WORDS, *words, "parallel.jobs=1", f"out={name}").code == 0
        table = pd.read_csv(f"{name}/forecasts.csv")
        np.testing.assert_allclose(values(table, day), values(made.quantiles(), day), rtol=1e-3)


def test_every_route_trains_to_the_same_forecast(habit, tmp_path):
    panel = cc.read_files(habit[habit["date"] > "2015-06"])
    known, network = panel.until(panel.dates[-29]), cc.Umnn(steps=30)
    day, made = known.dates[-1], network.forecast(known, 12)
    assert not np.allclose(made.paths, cc.forecast(known).paths, rtol=0.01)
    cc.save_model(cc.fit_model(network, cc.make_snapshots(known), known), tmp_path / "model.ckpt")
    np.testing.assert_array_equal(cc.load_model(tmp_path).forecast().paths, made.paths)
    backtest = cc.run_backtest(panel, [network], day, day, score_rt=False).forecasts
    np.testing.assert_allclose(values(backtest, day), values(made.quantiles(), day), rtol=1e-6)


def test_a_path_or_a_table_is_read_and_quantiles_have_their_weeks(checkout):
    made = cc.forecast(cc.read_files(FILES[0], disease="flu"), 3)
    for data in (FILES[0], checkout / FILES[0], pd.read_csv(FILES[0])):
        np.testing.assert_array_equal(cc.forecast(data, 3, disease="flu").paths, made.paths)
    for table in (made.quantiles([0.5]), cc.forecast_quantiles(FILES[0], weeks=3)):
        assert list(table["date"].unique()) == list(made.dates)
    with pytest.raises(TypeError, match="disease cannot apply"):
        cc.forecast(cc.read_files(FILES[0]), disease="flu")


def test_a_panel_and_a_forecast_print_as_one_line(panel):
    assert repr(panel) == (
        f"<Panel of simulated cases: 14 regions, {panel.dates[0].date()} to "
        f"{panel.dates[-1].date()}, with the order closure>"
    )
    assert repr(cc.forecast(panel, 4)) == (
        f"<Forecast of simulated cases: 14 regions, 4 weeks after {panel.dates[-1].date()}, "
        "1,000 paths>"
    )


@pytest.mark.parametrize("name", COMMANDS)
def test_help_starts_with_the_purpose_and_two_examples(name, cli):
    lines = cli(name, "--help").out.splitlines()
    assert lines[0] == COMMANDS[name].purpose
    assert [line.split()[:2] for line in lines[3:5]] == [["closurecast", name]] * 2


def test_a_baseline_gets_a_projection_and_a_page_and_no_decision(checkout, cli):
    words = [*WORDS, "model=ridge", "date=2020-09-12", "parallel.jobs=1"]
    assert cli("project", *words, "out=run").code == 0
    known = cc.read_files(*FILES).until("2020-09-12")
    expected = cc.Ridge().forecast(known, 4).quantiles([0.5])["value"]
    table = pd.read_csv("run/forecasts.csv").query("quantile == 0.5")
    assert set(table["model"]) == {"ridge"}
    np.testing.assert_allclose(table["value"], expected, rtol=1e-3)
    assert 'id="orders"' in (checkout / "run/report.html").read_text("utf-8")
    assert "decide needs the pretrained network" in cli("decide", *words).err


def test_a_model_of_paths_alone_gets_a_page_without_orders(checkout, cli, monkeypatch):
    (checkout / "doubling.py").write_text(OWN_MODEL)
    (checkout / "own.yaml").write_text("_target_: doubling.Doubling")
    monkeypatch.syspath_prepend(checkout)
    words = [*WORDS, "model=own.yaml", "parallel.jobs=1"]
    result = cli("project", *words, "out=run")
    assert result.code == 0, result.err
    assert "orders are left out" in result.out and "tighten" not in result.out.lower()
    rows = pd.read_csv("run/projections.csv").query("last_week_cases > 200")
    assert len(rows) and not rows["change"].any()
    np.testing.assert_allclose(rows["cases_2"], 4 * rows["last_week_cases"], rtol=0.02)
    generation = cc.RtSettings().generation.probabilities()
    doubling_weekly = 1 / (generation @ 2 ** (-np.arange(len(generation)) / 7))
    np.testing.assert_allclose(rows["rt"], doubling_weekly, rtol=0.01)
    assert 'id="orders"' not in (checkout / "run/report.html").read_text("utf-8")
    assert cli("report", "run=run", "out=again").code == 0
    assert "cannot say what orders would do" in cli("decide", *words, "limit.value=9").err
