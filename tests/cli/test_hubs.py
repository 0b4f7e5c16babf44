import json

import pandas as pd
import pytest

DEMO = ["data.counties=6", "data.days=150", "parallel.jobs=1"]


def made_up_hub(folder):
    saturdays = list(pd.date_range("2020-06-06", periods=20, freq="7D").strftime("%Y-%m-%d"))
    ids = {
        "reference_date": saturdays,
        "target": ["wk inc ills"],
        "horizon": [0, 1, 2, 3, 4, 5],
        "location": ["SIM0001", "SIM0002"],
        "target_end_date": saturdays,
    }
    quantile = {"output_type_id": {"required": [0.01, 0.35, 0.99]}, "value": {"type": "double"}}
    task = {
        "task_ids": {name: {"required": None, "optional": values} for name, values in ids.items()},
        "output_type": {"quantile": quantile},
        "target_metadata": [{"target_id": "t", "target_keys": {"target": "wk inc ills"}}],
    }
    only = {"round_id": "reference_date", "round_id_from_variable": True, "model_tasks": [task]}
    (folder / "hub-config").mkdir()
    (folder / "hub-config" / "tasks.json").write_text(json.dumps({"rounds": [only]}))
    return f"hub={folder}"


def test_project_submits_from_the_last_whole_week_as_far_as_the_hub_takes(cli, tmp_path):
    words = ["data=demo", *DEMO, made_up_hub(tmp_path), "report=false", f"out={tmp_path / 'a'}"]
    assert "starts from 2020-07-25" in cli("project", *words).out
    (file,) = (tmp_path / "a" / "hub").rglob("*.csv")
    rows = pd.read_csv(file)
    assert file.name == "2020-08-01-simulated-umnn.csv"
    assert len(rows) == 2 * 6 * 3
    assert set(rows.query("horizon == 0")["target_end_date"]) == {"2020-08-01"}


def test_a_backtests_own_submission_ties_with_it_as_a_rival(cli, tmp_path):
    words = ["backtest", *DEMO, "baselines=[]"]
    period = ["start=2020-06-20", "end=2020-06-27"]
    assert cli(*words, *period, made_up_hub(tmp_path), f"out={tmp_path / 'a'}").code == 0
    result = cli(*words, f"rivals={tmp_path / 'a' / 'hub'}", f"out={tmp_path / 'b'}")
    assert "origins 2020-06-20 to 2020-06-27" in result.out
    overall = pd.read_csv(tmp_path / "b" / "rivals.csv").iloc[0]
    assert (overall["n"], overall["levels"]) == (2 * 2 * 4, 3)
    assert round(overall["relative_wis"], 3) == 1


def test_flusights_target_data_give_a_whole_submission(cli, mirror, tmp_path):
    hub = mirror / "hubs" / "flusight"
    if not hub.exists():
        pytest.skip("needs a copy of the FluSight hub in the mirror folder")
    data = f"data.cases={hub / 'target-data' / 'target-hospital-admissions.csv'}"
    assert cli("project", data, f"hub={hub}", "report=false", f"out={tmp_path}").code == 0
    rows = pd.read_csv(
        tmp_path / "hub/model-output/closurecast-umnn/2024-01-06-closurecast-umnn.csv"
    )
    assert len(rows) == 53 * 4 * 23
    assert set(rows["horizon"]) == {0, 1, 2, 3}


def test_a_live_submission_takes_the_latest_revision_and_the_hubs_weekday(cli, tmp_path):
    def submit(last_day, step, name):
        days = pd.date_range(end=last_day, periods=70 // step, freq=f"{step}D")
        first = pd.DataFrame({"region": "SIM0001", "date": days, "cases": 100, "as_of": days})
        revised = first.assign(cases=300, as_of=days[-1] + pd.Timedelta(days=1))
        pd.concat([first, revised]).to_csv(tmp_path / "cases.csv", index=False)
        return cli("project", f"data.cases={tmp_path / 'cases.csv'}", hub, f"out={tmp_path / name}")

    hub = made_up_hub(tmp_path)
    assert submit("2020-07-28", 1, "a").code == 0
    assert pd.read_csv(tmp_path / "a" / "projections.csv")["last_week_cases"][0] == 2100
    assert "weeks that end on Wednesday" in submit("2020-07-29", 7, "b").err
