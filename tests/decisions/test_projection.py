from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import closurecast as cc
from closurecast.epi.rt.renewal import COVID_GENERATION, COVID_REPORTING
from closurecast.paper.case_outlook import effect_on_growth
from closurecast.paper.history import Protocol
from closurecast.report.answer import advice, caveats

LEVELS = ("_q025", "_lower", "_q25", "", "_q75", "_upper", "_q975")


@pytest.fixture(scope="module")
def projections(model):
    return model.project()


def test_every_region_has_every_level_of_the_scale(projections, panel):
    levels = (
        (projections["closure"] + projections["change"]).groupby(projections["region"]).agg(list)
    )
    assert levels.to_dict() == {region: list(range(11)) for region in panel.regions.index}
    assert set(projections["date"]) == {panel.dates[-1]}


def test_every_quantile_is_monotone_in_the_change(projections):
    outcomes = projections.filter(regex="^(delta_rt|lower|upper|rt|p_rt|cases_)")
    steps = outcomes.groupby(projections["region"]).diff().dropna()
    assert steps.shape[1] == 43
    assert (steps <= 0).all(axis=None)
    assert (steps["cases_4"] < 0).any()


@pytest.mark.parametrize("target", ["rt", "cases_1", "cases_4"])
def test_quantiles_do_not_cross(target, projections):
    assert (np.diff(projections[[target + level for level in LEVELS]]) >= 0).all()


def test_the_outlook_and_the_mildest_change_follow_from_the_curve(projections):
    for _, rows in projections.groupby("region"):
        rising, falling = rows["delta_rt"].min() > 0, rows["delta_rt"].max() < 0
        assert set(rows["outlook"]) == {
            "rising" if rising else "falling" if falling else "depends_on_policy"
        }
        enough = rows.query("change >= 0 and p_rt_above_1 <= 0.333")["change"]
        np.testing.assert_array_equal(rows["mildest_change"], enough.min())


def test_a_larger_change_carries_more_of_the_effects_uncertainty(projections):
    width = (
        (projections["upper"] - projections["lower"]).groupby(projections["change"].abs()).mean()
    )
    assert width[6] > 1.05 * width[0]


def test_an_order_acts_on_cases_through_the_renewal_equation(snapshots):
    steady = replace(snapshots.take(slice(1)), rt_path=np.ones((1, 56)))
    added = effect_on_growth(steady, np.zeros(1), np.array([[-0.1]]), cc.RtSettings())[:, 0, 0]
    generation, infections = COVID_GENERATION.probabilities(), [1.0] * 100
    for _ in range(28):
        infections.append(0.9 * sum(g * infections[-lag] for lag, g in enumerate(generation)))
    reports = np.convolve(infections, COVID_REPORTING.probabilities())[100:128]
    np.testing.assert_allclose(added, np.log(reports.reshape(4, 7).mean(axis=1)), atol=1e-4)


@pytest.fixture(scope="module")
def from_scratch(panel, snapshots):
    return cc.fit_model(cc.Umnn(pretrained=False, members=4, steps=60), snapshots, panel)


def test_hard_regions_are_flagged_and_not_left_out(from_scratch, panel):
    model = from_scratch
    cases, closure, regions = panel.cases.copy(), panel.closure.copy(), panel.regions.copy()
    cases[0], closure[1, -1], regions.loc["SIM0003", "density"] = 0, np.nan, 1e7
    table = model.at(panel=replace(panel, cases=cases, closure=closure, regions=regions)).project()
    standing = table[table["change"] == 0].set_index("region")
    assert {"few_cases", "short_history"} <= set(standing.loc["SIM0001", "status"].split(";"))
    assert standing.loc["SIM0002", "status"] == "no_order"
    assert "unseen_inputs" in standing.loc["SIM0003", "status"]
    assert standing.drop("SIM0002")[["delta_rt", "rt", "cases_4"]].notna().all(axis=None)
    assert table.query("abs(change) >= 8")["status"].str.contains("unseen_change").all()


@pytest.mark.parametrize("days", [3, 9])
@pytest.mark.parametrize("as_of", [True, False])
def test_a_late_reporter_is_flagged_and_not_read_as_zero(days, as_of, model, panel):
    if not as_of:
        rows = cc.make_snapshots(panel, cc.SnapshotSettings(as_of=False))
        model = cc.fit_model(cc.Ridge(), rows, panel)
    cases, busiest = panel.cases.copy(), panel.cases[:, -7:].sum(axis=1).argmax()
    cases[busiest, -days:] = np.nan
    whole, late = (
        model.at(panel=data).project().query("change == 0").iloc[busiest]
        for data in (panel, replace(panel, cases=cases))
    )
    assert "missing_reports" in late["status"]
    assert "missing_reports" not in whole["status"]
    assert np.isnan(late["last_week_cases"])
    assert late["cases_1"] == pytest.approx(whole["cases_1"], rel=0.5)


def test_an_effect_that_cannot_be_measured_is_uncertain_and_gives_no_advice(panel):
    statewide = replace(panel, closure=np.tile(panel.closure[0], (len(panel.regions), 1)))
    rows = cc.make_snapshots(statewide, cc.SnapshotSettings(as_of=False))
    table = cc.fit_model(cc.Umnn(pretrained=False, members=2, steps=10), rows, statewide).project()
    width = (table["upper"] - table["lower"]).groupby(table["change"].abs()).mean()
    assert table.groupby("region")["delta_rt"].nunique().eq(1).all()
    assert width[5] > 1.2 * width[0]
    assert {advice(row) for row in table.itertuples()} == {"no change needed", "cannot tell"}


def test_advice_beyond_what_training_saw_is_marked(from_scratch):
    model = from_scratch
    seen = replace(model.forecaster.calibration, changes_seen=np.zeros(2))
    protocol = Protocol(model.period, model.real_time)
    cautious = replace(model, forecaster=model.forecaster.following(protocol, seen))
    standing = pd.concat(cautious.project(likely=p) for p in (0.5, 0.7, 0.9)).query("change == 0")
    tighten = [advice(row) for row in standing.query("mildest_change > 0").itertuples()]
    assert any(words.endswith("(untried)") for words in tighten)
    assert not standing.query("mildest_change == 0")["status"].str.contains("advice").any()


def test_a_date_that_training_has_seen_past_is_called_a_look_back(model, panel):
    def warned(trained):
        return any("look back" in remark for remark in caveats(trained, trained.project()))

    assert warned(model.at(panel.dates[-5]))
    assert not warned(model)


def test_losing_a_given_rt_is_remarked_on(model, panel):
    given = replace(model, real_time=False, record={**model.record, "given_rt": True})
    assert any("its own R_t" in remark for remark in caveats(given, model.project()))


def test_a_past_date_sees_nothing_later(model, panel):
    date = panel.dates[150]
    pd.testing.assert_frame_equal(
        model.at(date).project(), model.at(panel=panel.until(date)).project()
    )


@pytest.mark.parametrize(("low", "high", "factor"), [(0, 100, 10), (1, 4, 0.3)])
def test_other_scales_and_fractional_levels_project(low, high, factor, panel):
    rescaled = replace(panel, closure=low + factor * panel.closure, scale=cc.PolicyScale(low, high))
    rows = cc.make_snapshots(rescaled, cc.SnapshotSettings(as_of=False))
    table = cc.fit_model(cc.Umnn(members=2, steps=30), rows, rescaled).project()
    assert (table["closure"] + table["change"]).between(low, high).all()
    assert (table["change"] == 0).sum() == len(panel.regions)
    assert (table.groupby("region")["delta_rt"].diff().dropna() < 0).all()


def test_mono_gets_a_flagged_projection(mirror):
    california = cc.load_california()
    rows = cc.make_snapshots(california, cc.SnapshotSettings(start="2020-05-01", end="2020-10-01"))
    table = cc.fit_model(cc.Ridge(), rows, california).at("2020-10-15").project(["mono", 6019])
    mono = table[table["region"] == "06051"]
    assert set(table["name"]) == {"Mono", "Fresno"}
    assert mono["status"].str.contains("few_cases").all()
    assert mono["delta_rt"].notna().sum() == 11


@pytest.mark.parametrize(
    "forecaster",
    [cc.Umnn(), cc.Ridge(), cc.Boosting(trees=10), cc.NoChange(), cc.VenueSir(steps=2)],
    ids=lambda f: f.name,
)
def test_any_model_projects_the_same_from_its_checkpoint(forecaster, snapshots, panel, tmp_path):
    trained = cc.fit_model(forecaster, snapshots, panel)
    cc.save_model(trained, tmp_path / "model.ckpt")
    pd.testing.assert_frame_equal(cc.load_model(tmp_path).project(), trained.project())


class Payload:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return Path.touch, (self.marker,)


def test_bad_checkpoints_are_refused_and_run_no_code(tmp_path):
    file, marker = tmp_path / "model.ckpt", tmp_path / "ran"
    for content, message in [
        ({"format_version": 1, "panel": Payload(marker)}, "damaged"),
        ({"format_version": 1}, "damaged"),
        ({"format_version": 99}, "has format 99.*Upgrade"),
    ]:
        torch.save(content, file)
        with pytest.raises(cc.ClosurecastError, match=message):
            cc.load_model(file)
    file.write_bytes(file.read_bytes()[:200])
    with pytest.raises(cc.ClosurecastError, match="damaged"):
        cc.load_model(file)
    assert not marker.exists()
