import pandas as pd
import pytest

import closurecast as cc
from closurecast.evaluation.hubs.config import HubOptions
from closurecast.evaluation.hubs.plain import hub_tables
from closurecast.evaluation.hubs.rivals import COLUMNS, read_rivals
from closurecast.runs.csv_files import write_run_table

HEADER = "model,region,origin,horizon,quantile,value\n"
HUB = "reference_date,target,horizon,location,target_end_date,output_type,output_type_id,value\n"


@pytest.fixture
def read(tmp_path):
    regions = pd.DataFrame({"name": ["Alabama", "Texas"], "state": ""}, index=["01", "48"])
    panel = cc.Panel(regions, pd.date_range("2024-01-01", periods=1), pd.DataFrame([1, 2]).values)

    def reader(text=None, name="rivals.csv", path=None, **options):
        if text is not None:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        reader.notes = []
        return read_rivals(path or tmp_path / name, panel, reader.notes, HubOptions(**options))

    return reader


def test_our_own_files_come_back_whole(read, tmp_path):
    axes = [["a_b"], ["cases", "delta_rt", "rt"], ["01", "48"], [pd.Timestamp("2024-01-06")]]
    made = pd.MultiIndex.from_product([*axes, [1, 2], [0.1, 0.5]], names=COLUMNS[:-1])
    made = made.to_frame(index=False).assign(value=lambda table: table.index / 8)
    write_run_table(tmp_path / "forecasts.csv", made.assign(observed=None))
    for name, table in hub_tables(made, simulated=False):
        (tmp_path / "hub" / name).parent.mkdir(parents=True, exist_ok=True)
        write_run_table(tmp_path / "hub" / name, table)
    assert read(path=tmp_path).values.tolist() == made.values.tolist()
    named = made.query("target != 'rt'").assign(model="closurecast-a_b")
    assert read(path=tmp_path / "hub").values.tolist() == named.values.tolist()


def test_regions_are_matched_in_any_spelling_and_the_rest_is_noted(read):
    rows = ["1,2024-01-06,1,0.5,3", "TX,2024-01-06,1,0.5,4", "US,2024-01-06,1,0.5,9"]
    rows += ["Texas,2024-01-06,1,0.5,4", "48,2024-01-06,1,0.9,-2", "48,2024-01-06,2,0.9,NA"]
    table = read(HEADER + "".join(f"m,{row}\n" for row in rows))
    assert table[["region", "value"]].values.tolist() == [["01", 3], ["48", 4], ["48", -2]]
    for remark in ("lack (US)", "1 row given twice", "without a value", "below zero", "lower than"):
        assert remark in " ".join(read.notes)


@pytest.mark.parametrize(
    ("reference", "first_horizon"), [("2024-01-06", 0), ("2024-01-01", 1), ("2023-12-30", 1)]
)
@pytest.mark.parametrize("with_end", [True, False])
def test_a_hubs_dates_become_our_origin(reference, first_horizon, with_end, read, tmp_path):
    rows = pd.DataFrame(
        {
            "origin_date": reference,
            "horizon": [first_horizon, first_horizon + 1],
            "target_end_date": pd.to_datetime(["2024-01-06", "2024-01-13"]).date,
            **{"location": "01", "output_type": "quantile", "output_type_id": 0.5, "value": 7},
        }
    )
    (folder := tmp_path / "model-output" / "a-b").mkdir(parents=True)
    rows = rows if with_end else rows.drop(columns="target_end_date")
    rows.to_parquet(folder / f"{reference}-a-b.parquet")
    found = read(path=tmp_path)[["model", "origin", "horizon"]].values.tolist()
    assert found == [["a-b", pd.Timestamp("2023-12-30"), weeks] for weeks in (1, 2)]


def test_one_of_a_hubs_targets_is_chosen(read):
    rows = [
        "2024-01-06,hosp,-1,01,2023-12-30,quantile,0.5,1",
        "2024-01-06,hosp,0,01,2024-01-06,quantile,0.5,2",
        "2024-01-06,visits,0,01,2024-01-06,quantile,0.5,3",
        "2024-01-06,peak,NA,01,NA,quantile,0.5,4",
        "2024-01-06,trend,0,01,2024-01-06,pmf,stable,1",
    ]
    text, name = HUB + "\n".join(rows), "2024-01-06-a-b.csv"
    with pytest.raises(cc.ClosurecastError, match=r"'hosp', 'visits'\. .*submission\.target"):
        read(text, name)
    assert read(text, name, target="hosp")[["horizon", "value"]].values.tolist() == [[1, 2]]
    assert sum("left out 1 row" in note for note in read.notes) == 4


def test_the_format_before_the_hubverse_is_read(read):
    text = "forecast_date,target,target_end_date,location,type,quantile,value\n"
    text += "2024-01-01,2 wk ahead inc case,2024-01-13,01,quantile,0.5,7\n"
    text += "2024-01-01,2 wk ahead inc death,2024-01-13,01,quantile,0.5,1\n"
    assert read(text, "2024-01-01-a-b.csv")[["horizon", "value"]].values.tolist() == [[2, 7]]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("m,01,2024-01-06,1,0.5,4", "row 3: row 2 gives this quantile another value"),
        ("m,01,2024-01-06,1,97.5,4", "row 3: quantile must lie between 0 and 1"),
        ("m,01,2024-01-06,1.5,0.5,4", "row 3: horizon must be a whole number"),
        ("m,01,soon,1,0.5,4", "row 3: in origin"),
        ("m,01,2024-01-06,2,0.5,many", "row 3: in value"),
        (",01,2024-01-06,1,0.5,4", "row 3: model is blank"),
    ],
)
def test_a_bad_row_is_named(row, message, read):
    with pytest.raises(cc.ClosurecastError, match=f"rivals.csv, {message}"):
        read(f"{HEADER}m,01,2024-01-06,1,0.5,3\n{row}\n")


def test_a_mistyped_output_type_is_refused(read):
    with pytest.raises(cc.ClosurecastError, match="row 2: output_type must be one of"):
        read(f"{HUB}2024-01-06,hosp,0,01,2024-01-06,quantiel,0.5,1\n")


def test_nothing_to_score_is_refused_with_the_reason(read, tmp_path):
    with pytest.raises(cc.ClosurecastError, match="holds no TEAM-MODEL"):
        read(path=tmp_path)
    with pytest.raises(cc.ClosurecastError, match=r"no forecast to score: .*lack \(Paris\)"):
        read(f"{HEADER}m,Paris,2024-01-06,1,0.5,3\n")
    with pytest.raises(cc.ClosurecastError, match=r"no forecast to score: .*not quantiles"):
        read(f"{HUB}2024-01-06,trend,0,01,2024-01-06,pmf,stable,1\n")
