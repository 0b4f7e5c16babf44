"""The distancing-index model, on counts made with known constants and on the real data."""

import numpy as np
import pandas as pd
import pytest
import yaml

from closurecast.epi.mechanistic.distancing import infection_parameter, run_forward

SCALE, EXPONENT = 0.4, 2.5
DAYS = pd.date_range("2020-02-01", "2020-05-31")
INDEX = np.interp(np.arange(len(DAYS)), [0, 35, 55, 120], [20, 20, 60, 45]).round(2)
START = 40  # 2020-03-12


def true_cases():
    counts = [*(1000 * np.exp(0.1 * np.arange(START + 1)))]
    for t in range(START, len(DAYS) - 1):
        ip = 1 + SCALE * (INDEX[t - 20 : t - 6].mean() / 100) ** -EXPONENT
        counts.append(counts[t] + np.log(ip) * (counts[t] - counts[t - 14]) / 14)
    return np.round(counts)


@pytest.fixture(autouse=True)
def without_figures(monkeypatch):
    """Rendering would take most of the time. The examples of the docs do render theirs."""
    monkeypatch.setattr("closurecast.cli.commands.distancing.save", lambda *_: None)


@pytest.fixture
def distancing(cli, tmp_path):
    def run(runs, daily_index=INDEX, **changes):
        table = pd.DataFrame({"region": "Riverton", "date": DAYS})
        cases, index = tmp_path / "cases.csv", tmp_path / "index.csv"
        table.assign(cases=np.diff(true_cases(), prepend=0)).to_csv(cases, index=False)
        table.assign(index=daily_index, workplaces=100 * (20 / INDEX - 1)).to_csv(
            index, index=False
        )
        scenario = {
            "region": "Riverton",
            "cases": str(cases),
            "index": {"file": str(index)},
            "start": "2020-03-12",
            "until": "2020-05-31",
            "refit": {"from": "2020-03-12", "until": "2020-04-30"},
            "runs": runs,
        }
        (tmp_path / "mine.yaml").write_text(yaml.safe_dump(scenario | changes))
        options = [f"scenario={tmp_path / 'mine.yaml'}", f"out={tmp_path / 'run'}"]
        result = cli("distancing", *options, "data.cumulative=false")
        if result.code == 0:
            result.scenarios = pd.read_csv(tmp_path / "run/scenarios.csv", index_col="scenario")
            result.paths = pd.read_csv(
                tmp_path / "run/trajectories.csv", index_col=["scenario", "date"]
            )
        return result

    return run


def test_infection_parameter_of_steady_growth():
    share_of_newest_day = (1 - np.exp(-0.2)) / (1 - np.exp(-14 * 0.2))
    ip = infection_parameter(np.exp(0.2 * np.arange(20)))
    assert np.isnan(ip[:14]).all()
    np.testing.assert_allclose(ip[14:], np.exp(14 * share_of_newest_day))


def test_a_downward_revision_has_no_infection_parameter():
    assert np.isnan(infection_parameter(np.array([*range(16), 12.0]))[-1])


@pytest.mark.parametrize(("ip", "trend"), [(1.5, -1), (np.e, 0), (4, 1)])
def test_daily_cases_are_level_at_e(ip, trend):
    daily = np.diff(run_forward(100.0 * np.arange(15), np.full(30, ip)))
    assert np.sign(round(daily[-1] - 100, 6)) == trend


@pytest.mark.parametrize("kind", ["distancing", "mobility"])
def test_refit_recovers_known_constants_and_holds_later(distancing, tmp_path, kind):
    index = {"file": str(tmp_path / "index.csv"), "kind": kind}
    result = distancing({"ours": {"constants": "refit"}}, index=index, check_until="2020-05-31")
    ours = result.scenarios.loc["ours"]
    assert (ours["scale"], ours["exponent"]) == pytest.approx((SCALE, EXPONENT), rel=1e-3)
    later = pd.read_csv(tmp_path / "run/validation.csv").query("period == 'later_days'")
    errors = later.set_index("model")["mape"]
    assert errors["refit"] < 0.01 < errors["flat_line"]


def test_shifts_factors_and_seasons(distancing):
    paths = distancing(
        {
            "usual": {},
            "earlier": {"shift_days": -10},
            "masks": {"transmission_factor": 0.8, "factor_from": "2020-04-01"},
            "seasonal": {"season": {"amplitude": 0.2, "peak_day": 100}},
            "slide": {"index": {"2020-04-01": 50, "2020-04-21": 30}},
        }
    ).paths
    ip, index = paths["ip"].unstack(0), paths["index"].unstack(0)
    np.testing.assert_allclose(index["earlier"][:-10], index["usual"][10:], atol=0.1)
    np.testing.assert_allclose(ip["masks"] / ip["usual"], np.where(ip.index < "2020-04-01", 1, 0.8))
    assert (ip["seasonal"] / ip["usual"]).idxmax() == "2020-04-09"
    assert (ip["seasonal"] / ip["usual"]).max() == pytest.approx(1.2)
    assert index.loc[["2020-04-21", "2020-05-31"], "slide"].tolist() == [43.5, 30]
    usual = paths.loc["usual"]
    np.testing.assert_allclose(
        usual["active_cases"][14:], usual["cumulative_cases"].diff(14)[14:], 1e-6
    )


def test_it_says_what_it_assumed(distancing):
    out = distancing({"shut": {"transmission_factor": 0.01}}, until="2020-07-01").out
    assert "held at its last week's mean" in out
    assert "no spread at all" in out


@pytest.mark.parametrize(
    ("run", "changes", "message"),
    [
        ({"index": {"2020-04-01": 0}}, {}, "scenario.runs.a.index.2020-04-01"),
        (
            {},
            {"daily_index": np.where(DAYS == "2020-03-20", 0, INDEX)},
            "not above zero for Riverton on 2020-03-20",
        ),
        ({}, {"daily_index": np.where(DAYS.month == 3, np.nan, INDEX)}, "index has no value"),
        ({"ip": 0.5}, {}, "scenario.runs.a.ip"),
        ({"ip": 2, "shift_days": 3}, {}, "shift_days would have no effect"),
        ({"ip": 1e6}, {}, "passes the population of the world"),
        ({"constants": "refit"}, {"refit": None}, "runs.a.constants needs"),
        ({}, {"start": "2020-02-05"}, "there is none for 2020-01-22"),
        ({}, {"until": "2020-03-01"}, "until (2020-03-01) must be"),
    ],
)
def test_impossible_input_names_its_field(distancing, run, changes, message):
    result = distancing({"a": run}, **changes)
    assert result.code == 2
    assert message in result.err


def preset(cli, name, folder):
    assert cli("distancing", f"scenario={name}", f"out={folder}").code == 0
    return pd.read_csv(folder / "scenarios.csv", index_col="scenario")


def test_us_spring_2020(mirror, cli, tmp_path):
    refit = preset(cli, "us_spring_2020", tmp_path).loc["refit"]
    assert (refit["days_scored"], refit["in_sample"]) == (41, True)
    assert refit["mape"] <= 2
    assert refit["worst_error"] <= 8
    assert pd.read_csv(tmp_path / "validation.csv")["region"].nunique() == 52


def test_may_outlooks(mirror, cli, tmp_path):
    millions = preset(cli, "may_outlooks", tmp_path)["cumulative_cases"] / 1e6
    np.testing.assert_allclose(millions[["ip_2", "ip_3", "ip_7"]], [1.48, 2.25, 9.95], atol=0.01)


def test_distancing_earlier_saves_most_cases(mirror, cli, tmp_path):
    cases = preset(cli, "two_weeks_earlier", tmp_path)["cumulative_cases"]
    assert cases["earlier"] < cases["as_it_was"] / 5
