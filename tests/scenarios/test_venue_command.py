"""`closurecast venues` on an epidemic made with a known M, and on the real data."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from scipy.integrate import solve_ivp

from closurecast import ClosurecastError, PolicyScale
from closurecast.epi.effects.study import policy_effect
from closurecast.epi.mechanistic.venue_calibration import exponent_for_effect
from closurecast.epi.mechanistic.venue_policy import CLOSED, NORMAL_LIFE, Policy
from closurecast.epi.mechanistic.venues import default_town
from closurecast.scenarios.venues.closure_effect import closure_effect

EXPONENT, FIRST_R0, GAMMA, TRANSITION_DAYS, POPULATION = 1.3, 1.8, 0.2, 5, 2e6
DAYS = pd.date_range("2020-03-01", "2020-05-20")
STRICT_DAY, REOPENING_DAY = 20, 55
STRICT = {"work": {"open": 0.5}, "school": {"open": 0}, "commercial": {"open": 0.5}}


def r0_under(*shares):
    tau = default_town().tau_eq(torch.tensor([shares, (1, 1, 1)], dtype=torch.float64), EXPONENT)
    return FIRST_R0 * float(tau[0] / tau[1])


def true_cases():
    def slope(t, state):
        susceptible, infectious, rate = state
        shares = (
            (1, 1, 1) if t < STRICT_DAY else (0.5, 0, 0.5) if t < REOPENING_DAY else (0.75, 0, 0.5)
        )
        infections = rate * susceptible * infectious / POPULATION
        return (
            -infections,
            infections - GAMMA * infectious,
            (targets[shares] - rate) / TRANSITION_DAYS,
        )

    targets = {s: GAMMA * r0_under(*s) for s in [(1, 1, 1), (0.5, 0, 0.5), (0.75, 0, 0.5)]}
    start, days = [POPULATION - 200, 200, GAMMA * FIRST_R0], np.arange(len(DAYS))
    return POPULATION - solve_ivp(slope, (0, days[-1]), start, t_eval=days, rtol=1e-10).y[0]


@pytest.fixture(scope="module")
def cases_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("venues") / "cases.csv"
    new_cases = np.diff(true_cases().round(), prepend=0).astype(int)
    pd.DataFrame({"region": "Riverton", "date": DAYS, "cases": new_cases}).to_csv(path, index=False)
    return path


@pytest.fixture(autouse=True)
def without_figures(monkeypatch):
    """Rendering would take most of the time. The examples of the docs do render theirs."""
    monkeypatch.setattr("closurecast.cli.commands.venues._draw", lambda *_: None)


@pytest.fixture
def venues(cli, cases_file, tmp_path):
    """Run the made-up town's scenario with some options replaced."""

    def run(*words, **changes):
        scenario = {
            "region": "Riverton",
            "cases": str(cases_file),
            "population": POPULATION,
            "groups": {name: {"share": g.share} for name, g in default_town().groups.items()},
            "recovery_days": 1 / GAMMA,
            "transition_days": TRANSITION_DAYS,
            "past": {"normal": {}, "strict": {"from": "2020-03-21", **STRICT}},
            "fit_until": "2020-04-24",
            "until": "2020-05-20",
            "policies": {"offices": {"work": {"reopen": 0.5}}},
        }
        out = tmp_path / f"run{len([*tmp_path.glob('run*')])}"
        (tmp_path / "mine.yaml").write_text(yaml.safe_dump(scenario | changes, sort_keys=False))
        options = [f"scenario={tmp_path / 'mine.yaml'}", f"out={out}"]
        result = cli("venues", *options, *words, "data.cumulative=false")
        if result.code == 0:
            result.scenarios = pd.read_csv(out / "scenarios.csv", index_col="scenario")
            result.calibration = pd.read_csv(out / "calibration.csv", index_col="parameter")
            result.paths = pd.read_csv(out / "trajectories.csv")
        return result

    return run


def test_calibration_recovers_a_known_m_and_predicts_the_reopening(venues):
    result = venues(transition_days=None)
    assert "is poor" not in result.out
    estimates, offices = result.calibration["estimate"], result.scenarios.loc["offices"]
    assert result.calibration.at["size_exponent", "status"] == "one root"
    assert estimates["size_exponent"] == pytest.approx(EXPONENT, abs=0.005)
    assert estimates["transition_days"] == pytest.approx(TRANSITION_DAYS, rel=0.02)
    normal = float(default_town().tau_eq(torch.ones(3), EXPONENT))
    assert estimates["kappa"] == pytest.approx(FIRST_R0 * GAMMA / normal, rel=0.01)
    assert offices["r0"] == pytest.approx(r0_under(0.75, 0, 0.5), rel=0.002)
    assert offices["mape"] < 0.1 < 5 < result.scenarios.at["no_change", "mape"]
    assert offices["lower"] < offices["cumulative_cases"] < offices["upper"]
    assert offices.filter(like="share_").sum() == pytest.approx(1)


def test_days_after_the_fit_change_no_projection(venues, cases_file, tmp_path):
    cases = pd.read_csv(cases_file)
    cases.loc[cases["date"] > "2020-04-24", "cases"] = 7
    cases.to_csv(tmp_path / "other.csv", index=False)
    usual, other = venues().paths, venues(cases=str(tmp_path / "other.csv")).paths
    assert not usual["observed"].equals(other["observed"])
    pd.testing.assert_frame_equal(usual.drop(columns="observed"), other.drop(columns="observed"))


def test_testing_timelines_and_the_most_open_policy(venues):
    weekly = {"like": "normal", "test_every_days": 7}
    policies = {
        "weekly": weekly,
        "stopped": weekly | {"then": [{"from": "2020-05-05", "test_every_days": None}]},
        "best": {"most_open": {"r0": 1.2, "costs": {"work": 2, "school": 1}}},
        "hopeless": {"most_open": {"r0": 0.1, "costs": {"work": 1}}},
    }
    result = venues(policies=policies)
    expected = [FIRST_R0 * GAMMA / (GAMMA + 1 / 7), FIRST_R0, 1.2, r0_under(0, 0, 0.5)]
    np.testing.assert_allclose(result.scenarios.loc[[*policies], "r0"], expected, rtol=0.003)
    curves = result.paths.pivot(index="date", columns="scenario", values="cumulative_cases")
    assert (curves["stopped"] > curves["weekly"]).idxmax() == "2020-05-06"
    assert "no opening keeps R0 under 0.1" in result.out


def test_restart_takes_up_the_recent_counts(venues):
    result = venues(fit_until="2020-04-10", start="2020-04-25", restart=True)
    assert result.paths["date"].min() == "2020-04-10"
    assert result.scenarios.at["offices", "mape"] < 0.5


@pytest.mark.parametrize("model", ["seir", "sis"])
def test_other_structures_fit_the_counts(venues, model):
    result = venues(model=model, transition_days=None)
    fitted = result.paths.query("scenario == 'offices' and period == 'fitted'")
    np.testing.assert_allclose(fitted["cumulative_cases"][20:], fitted["observed"][20:], rtol=0.05)
    assert abs(result.calibration.at["r0_normal", "estimate"] - FIRST_R0) > 1e-3


@pytest.mark.parametrize(("ratio", "verdict"), [(3, "M has no root"), (2.04, "M has two roots")])
def test_it_says_when_m_is_not_unique(venues, ratio, verdict):
    result = venues(past=falling(ratio))
    assert verdict in result.out
    assert ("r0_other_root" in result.scenarios) == ("two" in verdict)


def falling(ratio):
    return {"normal": {"r0": ratio}, "strict": {"from": "2020-03-21", "r0": 1, **STRICT}}


def test_a_fall_that_no_m_explains_is_split_between_orders_and_behaviour(venues):
    result = venues(past=falling(3), policies={"undone": {"like": "normal"}}, band=0)
    undone = result.scenarios.loc["undone"]
    expected = np.exp(0.35 + 1.2816 * 0.18 * np.array([-1, 0, 1]))
    np.testing.assert_allclose(undone[["r0_lower", "r0", "r0_upper"]].astype(float), expected, 1e-3)
    assert result.calibration.at["behaviour", "estimate"] == pytest.approx(expected[1] / 3, 1e-3)
    assert undone["lower"] < undone["cumulative_cases"] < undone["upper"]
    assert "Sharma et al." in result.out
    assert "All of it is assumed" in result.out


@pytest.mark.parametrize(
    ("words", "changes", "r0"),
    [
        (["effect=data"], {"past": falling(3)}, 2.06),
        ([], {"past": falling(3), "strictness": 0.5}, math.exp(0.175)),
        (["effect=stated", "effect.log_rt=-0.02"], {"past": falling(1.8)}, math.exp(0.2)),
        ([], {"past": falling(1.8)}, 1.8),
    ],
)
def test_what_undoing_the_orders_gives_back(venues, words, changes, r0):
    result = venues(*words, **changes, policies={"undone": {"like": "normal"}})
    assert result.scenarios.at["undone", "r0"] == pytest.approx(r0, rel=0.01)


def test_the_effect_is_of_venues_alone_whichever_policy_came_first():
    town = default_town()
    closed = Policy({"work": CLOSED, "school": CLOSED})
    masked = Policy(closed.openings, transmission=0.5)
    exponent = exponent_for_effect(town, masked, NORMAL_LIFE, -0.3).best
    tau = town.tau_eq(torch.tensor([(0, 0, 1), (1, 1, 1)], dtype=torch.float64), exponent)
    assert float(tau[0] / tau[1]) == pytest.approx(math.exp(-0.3))


def test_a_given_effect_counts_over_its_whole_scale_and_only_for_businesses(panel):
    three_levels = replace(panel, scale=PolicyScale(0, 3))
    assert closure_effect(policy_effect(three_levels, None)).log_rt == pytest.approx(-0.35)
    with pytest.raises(ClosurecastError, match="not of masks"):
        closure_effect(policy_effect(replace(panel, order="masks"), None))


def test_it_says_when_the_fit_is_poor(venues):
    assert "fit of past is poor" in venues(past={"normal": {"r0": 3}}, policies={}).out


def test_it_says_when_steady_growth_leaves_the_recovery_time_open(venues, tmp_path):
    noise = np.random.default_rng(0).poisson(20 * np.exp(0.15 * np.arange(20)))
    table = pd.DataFrame({"region": "Riverton", "date": DAYS[:20], "cases": noise})
    table.to_csv(tmp_path / "early.csv", index=False)
    early = {"cases": str(tmp_path / "early.csv"), "fit_until": "2020-03-20", "policies": {}}
    result = venues(**early, past={"normal": {}}, recovery_days=None, transition_days=None)
    assert "do not pin down recovery_days" in result.out
    assert result.calibration.at["transition_days", "status"] == "assumed"


def test_a_policy_can_be_read_from_mobility(venues, tmp_path):
    changes = {"workplaces": -50, "retail_and_recreation": -70, "grocery_and_pharmacy": -30}
    pd.DataFrame({"date": DAYS, **changes}).to_csv(tmp_path / "moves.csv", index=False)
    window = {"from": "2020-04-01", "until": "2020-04-20"}
    result = venues(
        mobility=str(tmp_path / "moves.csv"),
        past={
            "normal": {},
            "strict": {"from": "2020-03-21", "mobility": window, "school": {"open": 0}},
        },
        policies={"by_category": {"mobility": window | {"by": "category", "employed": 1}}},
    )
    assert result.calibration.at["size_exponent", "estimate"] == pytest.approx(EXPONENT, abs=0.005)
    expected = FIRST_R0 * (0.5**2 + 0.3**2 + 0.7**2) / 3
    assert result.scenarios.at["by_category", "r0"] == pytest.approx(expected, rel=0.003)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"domains": {"work": {"hours": {"adult": 25}}}}, "domains.work.hours.adult"),
        ({"domains": {"work": {"hours": 22}}}, "groups.teen.hours add up to 26.76"),
        ({"domains": {"school": {"mean": 500}}}, "domains.school.mean (500) must lie between"),
        ({"domains": {"gym": {"hours": 1}}}, "domains.gym needs venues"),
        ({"domains": {"gym": {"venues": [9]}}}, "domains.gym.hours is required"),
        ({"groups": {"adult": {"share": 0.6}}}, "groups hold 60.0% of the people"),
        ({"policies": {"a": {"work": {"open": 50}}}}, "scenario.policies.a.work.open"),
        ({"policies": {"a": {"shcool": {"open": 1}}}}, "Did you mean 'school'?"),
        ({"policies": {"a": {"test_every": 7}}}, "Did you mean 'test_every_days'?"),
        ({"policies": {"a": {"then": [{"from": "2020-04-01"}]}}}, "policies.a.then"),
        ({"policies": {"a": {"mean_of": ["b"]}}}, "policies.a.mean_of"),
        ({"past": {"normal": {}}}, "set size_exponent"),
        ({"past": {"normal": {}, "same": {"from": "2020-03-21"}}}, "different venues open"),
        ({"until": "2030-01-01"}, "1 to 730 days after fit_until"),
        ({"until": 20}, "scenario.until: this is not a date"),
        ({"fit_until": "2020-06-01", "until": "2020-07-01"}, "the cases end on 2020-05-20"),
        ({"population": 100}, "population (100) is below"),
        ({"population": None}, "no Census ages for Riverton"),
    ],
)
def test_impossible_input_names_its_field(venues, changes, message):
    result = venues(**changes)
    assert result.code == 2
    assert message in result.err


def test_a_scenario_for_the_other_command_is_turned_away(cli, tmp_path):
    for command, scenario in [("venues", "us_spring_2020"), ("distancing", "illinois")]:
        result = cli(command, f"scenario={scenario}", f"out={tmp_path / command}")
        assert f"not `closurecast {command}`" in result.err


def preset(cli, name, folder):
    assert cli("venues", f"scenario={name}", f"out={folder}").code == 0
    return pd.read_csv(folder / "scenarios.csv", index_col="scenario")


def test_illinois_later_week(mirror, cli, tmp_path):
    preset(cli, "illinois", tmp_path)
    week = pd.read_csv(tmp_path / "trajectories.csv").query("'2020-04-07' <= date <= '2020-04-13'")
    errors = (
        (week["cumulative_cases"] / week["observed"] - 1).abs().groupby(week["scenario"]).mean()
    )
    assert errors["average"] <= 0.04 < errors["plain_sir"]


@pytest.mark.slow
def test_each_reopening_is_scored_beside_an_sir_that_ignores_it(mirror, cli, tmp_path):
    table = preset(cli, "reopening", tmp_path).set_index(["study", "policy"])
    r0, errors = table["r0"].unstack(), table["mape"].unstack()
    assert len(errors[["reopening", "no_change"]].dropna()) == 4
    assert r0["reopening"].between(r0["past_strict"], r0["past_no_distancing"], "neither").all()
    assert errors["reopening"].mean() < errors["no_change"].mean()


def test_design_space_lies_between_strict_distancing_and_none(mirror, cli, tmp_path):
    r0 = (
        preset(cli, "design_space_published", tmp_path)
        .set_index(["policy", "study"])["r0"]
        .unstack()
    )
    lettered = r0.filter(regex="^[A-F]_", axis=0)
    assert lettered.shape == (6, 2)
    assert ((r0.loc["strict"] < lettered) & (lettered < r0.loc["no_distancing"])).all(axis=None)
    assert math.isclose(r0.at["no_distancing", "georgia"], 2.37)
