from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import closurecast as cc
from closurecast.decisions.search import cheapest_safe, every_plan
from closurecast.network.targets import pushes_from_today
from closurecast.report.advice import write_advice

STRONG = cc.PolicyEffect.stated(-0.12, sd=0.03)
COUNTY = "Maple County"


@pytest.fixture(scope="module")
def winter():
    """A wave that is starting, with four levels of closure and none in force."""
    panel = replace(cc.simulate_winters(), scale=cc.PolicyScale(0, 3))
    return cc.pretrained_model(panel, "2025-11-29", effect=STRONG, charted=False)


def levels_of(decision):
    chosen = decision.frontier.query("option == 'chosen'")["levels"]
    return np.array([row.split() for row in chosen], float)


@given(st.integers(0, 10**6), st.integers(2, 5), st.integers(1, 4))
def test_the_search_equals_trying_every_plan(seed, tiers, stages):
    random, plans = np.random.default_rng(seed), every_plan(tiers, stages)
    costs = random.integers(0, 9, (6, len(plans))).astype(float)
    costs[random.random(costs.shape) < 0.1] = np.inf
    weights, needs = random.random((6, 3, stages)), random.random((6, 3)) * tiers * stages / 3

    def is_safe(cases, tried):
        return ((weights[cases] * tried[:, None]).sum(axis=2) >= needs[cases]).all(axis=1)

    safe = np.stack([is_safe(np.arange(6), plan[None].repeat(6, 0)) for plan in plans], axis=1)
    priced = np.where(safe, costs, np.inf)
    expected = np.where(np.isfinite(priced).any(axis=1), priced.argmin(axis=1), -1)
    assert cheapest_safe(plans, costs, is_safe).tolist() == expected.tolist()


def test_the_plan_is_the_cheapest_of_all_that_plans_shows_to_be_safe(winter):
    """`plans` does no search: at risk 0.1, its 80% range must end below the limit."""
    starts = winter.date + pd.to_timedelta([0, 7, 14, 42], "D")
    upper, costs = [], []
    allowed = [plan for plan in product(range(4), repeat=4) if plan[0] in (0, plan[1])]
    for some in np.array_split(allowed, 12):
        rows = [
            (f"p{n}", *each)
            for n, plan in enumerate(some)
            for each in zip(starts, plan, strict=True)
        ]
        made = winter.plans(pd.DataFrame(rows, columns=["plan", "date", "closure"]), [COUNTY])
        upper += (
            made.query("week > 1 and plan != 'hold'").groupby("plan")["cases_upper"].max().tolist()
        )
        costs += list(some.repeat([1, 1, 4, 6], axis=1) @ 0.9 ** np.arange(12))
    upper, costs, found = np.array(upper), np.array(costs), set()
    edges = np.unique(upper)
    for limit in (edges[:-1] + np.diff(edges) / 2)[np.diff(edges) > 0.03 * edges[:-1]]:
        advice = winter.decide(
            {"value": limit}, regions=[COUNTY], rules={"insured_weeks": 12}
        ).advice
        assert advice["cost"].item() == pytest.approx(costs[upper <= limit].min())
        found.add(advice["cost"].item())
    assert len(found) > 3


@settings(max_examples=8)
@given(st.floats(2, 20), st.floats(1, 2), st.floats(0.02, 0.4), st.floats(0, 0.2))
def test_a_higher_limit_or_a_higher_risk_never_costs_more(winter, limit, times, risk, more):
    asked = [(limit, risk), (limit * times, risk), (limit * times, risk + more)]
    costs = [winter.decide({"beds_per_100k": x}, r).advice["cost"] for x, r in asked]
    assert all((lighter <= heavier + 1e-9).all() for heavier, lighter in pairwise(costs))


def test_it_says_when_nothing_is_needed_and_when_nothing_is_enough(winter):
    easy, hopeless = (winter.decide({"per_100k": limit}) for limit in (5000, 0.01))
    assert set(easy.advice["status"]) == {"nothing_needed"} and not levels_of(easy).any()
    assert set(hopeless.advice["status"]) == {"overload"}
    assert (levels_of(hopeless)[:, 0] == 3).all()


def test_a_weaker_effect_or_a_delay_is_never_safer_and_cheaper(winter):
    decision = winter.decide({"per_100k": 8})
    advice = decision.advice.query("status == 'plan'").set_index("region")
    assert len(advice) > 3 and (advice["chance_if_revised"] <= 0.1).all()
    assert (advice["chance"] <= advice["chance_half_effect"]).all()
    assert (advice["chance_half_effect"] <= advice["chance_holding"]).all()
    for row in decision.frontier[decision.frontier["region"].isin(advice.index)].itertuples():
        if row.option in ("wait_1", "wait_2", "half_effect"):
            assert row.cost + 1e-9 >= advice.at[row.region, "cost"] or row.chance_if_revised > 0.1
    both = advice.dropna(subset=["step_up_above", "step_down_below"])
    assert len(both) and (both["step_down_below"] < both["step_up_above"]).all()


def test_rules_and_prices_are_kept(winter):
    rules = {"largest_step": 1, "shortest_stay": 3, "start": "2025-12-06"}
    decision = winter.decide(
        {"per_100k": 5}, rules=rules, cost={"levels": [0, 1, 4, 9], "discount": 0}
    )
    levels = levels_of(decision)
    assert not levels[:, 0].any() and levels.max() > 1
    assert np.abs(np.diff(levels)).max() == 1
    assert all(np.diff(np.flatnonzero(np.diff(own))).min(initial=3) >= 3 for own in levels)
    assert decision.advice["cost"].tolist() == (levels**2).sum(axis=1).tolist()


def test_a_group_gets_one_plan_which_plans_reads(winter):
    decision = winter.decide({"per_100k": 6}, together=True)
    assert decision.advice["limit"].item() == pytest.approx(
        6e-5 * winter.panel.regions["population"].sum()
    )
    assert (decision.plan.groupby("date")["closure"].nunique() == 1).all()
    made = winter.plans(decision.plan).query("plan == 'lightest' and week == 12")
    assert len(made) == 12 and (made["averted"] > 0).all()
    assert levels_of(decision).any()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["limit.beds=-3"], "limit.beds"),
        (["limit.beds=3", "limit.per_100k=4"], "one limit"),
        (["risk=10"], "between 0 and 1"),
        (["cost.levels=[0,1]"], "2 prices"),
        (["cost.levels=[0,5,1]"], "cannot cost less"),
        (["rules.stages=[2,2]"], "add up to 12"),
        (["rules.start=2027-01-01"], "hardly show"),
    ],
)
def test_a_bad_question_is_refused_with_its_cause(words, message, cli, tmp_path):
    result = cli("decide", "data=example", *words, "report=false", f"out={tmp_path / 'run'}")
    assert result.code and message in " ".join(result.err.split())
    assert not (tmp_path / "run").exists()


def paths_under(model, decision, on_beds):
    outlook = model.outlook
    made = outlook.forecast_of(
        outlook.shifts(pushes_from_today(decision.further.repeat(7, axis=2)))
    )
    return model.bed_model.occupancy(made) if on_beds else made


@settings(max_examples=12)
@given(st.floats(1.2, 8), st.sampled_from([0.05, 0.1, 0.3]), st.booleans(), st.booleans())
def test_every_chance_is_the_share_of_the_runs_paths(winter, times, risk, together, on_beds):
    regions, today = [COUNTY, winter.panel.regions["name"].iloc[0]], winter.forecast()
    regions = list(dict.fromkeys(regions))[: 1 + together]
    today = (winter.beds() if on_beds else today).select(regions).total()
    limit = times * np.median(today.paths[0, 0])
    decision = winter.decide({"beds" if on_beds else "value": limit}, risk, regions, together)
    advice = decision.advice.iloc[0]
    over = paths_under(winter, decision, on_beds).select(regions).total().paths[0] > limit
    shares = {
        "chance": over[advice["early_weeks"] :].mean(axis=1).max(),
        "chance_any_week": over.any(axis=0).mean(),
        "chance_holding": (today.paths[0, advice["early_weeks"] :] > limit).mean(axis=1).max(),
    }
    assert advice[list(shares)].to_dict() == pytest.approx(shares, abs=0.002)
    assert advice["status"] != "nothing_needed" or shares["chance"] <= risk + 0.002


def test_a_far_risk_is_watched_and_the_value_given_would_change_the_advice():
    dates = pd.date_range(end="2025-07-19", periods=60, freq="7D")
    counts = np.random.default_rng(0).poisson(1000, 60)

    def advice(counts, limit):
        rows = pd.DataFrame({"date": dates[: len(counts)], "cases": counts})
        panel = replace(cc.read_files(rows, hemisphere="none"), scale=cc.PolicyScale(0, 3))
        model = cc.pretrained_model(panel, effect=STRONG, charted=False)
        decision = model.decide({"value": limit})
        said = write_advice(model, decision.advice, decision.frontier)
        return decision.advice.iloc[0], " ".join(*said.values()), model.forecast()

    limit = 1.03 * np.quantile(advice(counts[:-1], 1e6)[2].paths[0, 3], 0.9)
    row, said, made = advice(counts[:-1], limit)
    assert row["status"] == "watch" and row["chance"] > 0.1 >= row["chance_if_revised"]
    assert "Wait and watch" in said and "Step up if" in said and "No order is needed" not in said
    assert row["step_up_above"] > np.quantile(made.paths[0, 0], 0.7)
    usual, high = np.median(made.paths[0, 0]), 1.03 * row["step_up_above"]
    later = [
        advice(np.r_[counts[:-1], round(value)], limit)[0]["status"] for value in (usual, high)
    ]
    assert later == ["watch", "plan"]
