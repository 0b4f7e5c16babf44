import subprocess
import sys
from importlib.resources import files

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from closurecast.cli.config import compose
from closurecast.cli.overrides import Typed, parse, quoted, spelt_for_hydra
from closurecast.core.errors import ClosurecastError

CODES = [f"06{number:03}" for number in range(1, 117, 2)]


def value_of(word):
    found = compose("train", ["data=files", word])
    for key in Typed.of(word).key.split("."):
        found = found[key]
    return found


def read(text, multirun=False):
    return parse(f"k={spelt_for_hydra(Typed('', 'k', text), False, multirun)}")


@pytest.mark.parametrize(
    "text",
    [
        *("2020_10_01", "1.10", "1e3", "007", "nan", "+1", "1_000", "a=b", "50% & more #2"),
        *(r"\\server\share\cases.csv", r"C:\data\(old)\new folder\\", "C:\\", r"..\a\,b"),
        *("cases (1).csv", "cases_[0-9].csv", "[draft] a.csv", "a{b}", "~/runs/x", "x" * 300),
        *("O'Brien", "'s-Hertogenbosch", 'the "new" one', "Doña Ana, NM", "Cook, IL", "東京 😀"),
    ],
)
def test_text_stays_as_typed(text):
    assert read(text).value() == text


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("['Cook, IL',Doña Ana]", ["Cook, IL", "Doña Ana"]),
        ('[ O\'Brien , Frankfurt (Oder),"a]" ]', ["O'Brien", "Frankfurt (Oder)", "a]"]),
        ("[2021-11-25..2021-11-27]", ["2021-11-25..2021-11-27"]),
        ("[a,b c]", ["a", "b c"]),
        ("[2020_10,1.10,06019,6019,true,null]", ["2020_10", "1.10", "06019", 6019, True, None]),
        (r"[\\a\b.csv,C:\c.csv]", [r"\\a\b.csv", r"C:\c.csv"]),
        (r"[Cook\,\ IL]", ["Cook, IL"]),
        ("{cases:Fälle (neu),date:'a, b'}", {"cases": "Fälle (neu)", "date": "a, b"}),
        ("'a,b'", "a,b"),
        ("", ""),
    ],
)
def test_lists_and_mappings_keep_their_items(text, value):
    assert read(text).value() == value


@given(st.lists(st.text("añ東 '\\(),=_1.[]", min_size=1), max_size=4))
def test_any_quoted_items_come_back_beside_an_unquoted_one(items):
    assert read(f"[{','.join(['Köln', *map(quoted, items)])}]").value() == ["Köln", *items]


def test_hydras_sweeps_are_still_sweeps():
    assert list(read("range(1,4)", multirun=True).sweep_iterator()) == [1, 2, 3]
    assert [item.text for item in read("Köln,2020_1", True).sweep_iterator()] == ["Köln", "2020_1"]


@pytest.mark.parametrize(
    ("word", "value"),
    [
        (f"data.only=[{','.join(CODES)}]", CODES),
        ("out=2020_10_01", "2020_10_01"),
        ("out=true", "true"),
        (r"out=\\server\share", r"\\server\share"),
        ("out=runs/${seed}/é", "runs/0/é"),
        ("data.columns={cases:positives}", {"cases": "positives"}),
        ("data.columns.cases=1.10", "1.10"),
        ("data.cumulative=true", True),
        ("data.cumulative=[tests]", ["tests"]),
        ("rt.step_sd=1e-2", 0.01),
        ("snapshots.min_cases=70_000", 70000),
        ("+trainer.limit_train_batches=0.50", 0.5),
        ("+trainer.default_root_dir=2020_10_01", "2020_10_01"),
        ("+trainer.precision=bf16-mixed", "bf16-mixed"),
    ],
    ids=lambda case: str(case)[:30],
)
def test_an_option_reaches_the_config(word, value):
    found = value_of(word)
    assert (found, type(found)) == (value, type(value))


def test_a_file_with_a_comma_in_its_name_is_one_file(tmp_path):
    (path := tmp_path / "a,b.csv").touch()
    assert value_of(f"data.cases={path}") == str(path)


def test_a_group_that_is_off_by_default_takes_null():
    assert compose("train", ["experiment=null"]) == compose("train", [])


def test_hydras_own_folder_option_is_heeded():
    assert compose("rt", ["hydra.run.dir=a/${rt.form}"])["out"] == "a/instantaneous"
    assert compose("rt", [])["out"] is None


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("model=null", "There is no model 'null'"),
        ("model=[ridge,boosting]", "There is no model"),
        ("model=ridge,boosting", "Add --multirun"),
        ("~model", "cannot do without model"),
        ("snapshots=3", "is a section"),
        ("baselines=[a,b", "Cannot read the option"),
        ("baselines={größe:1}", "Cannot read the option"),
        ("seed=range(a)", "Cannot read the option"),
        ("größe=1", "Cannot read the option"),
        ("out=${nowhere}", "nowhere"),
        ("out=???", "out"),
        ("experimnt=paper", "Did you mean 'experiment'"),
        ("trainer.max_steps=3", r"\+trainer.max_steps=VALUE"),
        ("hydra.job.chdir=true", "hydra.job.chdir"),
    ],
)
def test_a_mistake_is_named_in_one_line(word, message):
    with pytest.raises(ClosurecastError, match=message) as error:
        compose("train", [word])
    assert "\n" not in str(error.value)


def test_every_group_takes_a_file_of_ones_own(tmp_path):
    defaults = yaml.safe_load(files("closurecast.conf").joinpath("study.yaml").read_text())
    groups = {k: v for entry in defaults["defaults"][1:] for k, v in entry.items() if v}
    for group, choice in groups.items():
        (tmp_path / f"{group} é.yaml").write_text(f"defaults: [{choice}, _self_]\nmine: {group}")
    config = compose("train", [f"{group}={tmp_path / group} é.yaml" for group in groups])
    assert {"data", "rt", "model", "trainer"} <= groups.keys()
    assert [config[group]["mine"] for group in groups] == list(groups)


def test_own_files_add_columns_and_set_options_anywhere(tmp_path):
    (tmp_path / "a.yaml").write_text("defaults: [files, _self_]\ncolumns: {cases: found}")
    (tmp_path / "b.yaml").write_text("seed: 7")
    words = [f"data={tmp_path / 'a.yaml'}", f"experiment={tmp_path / 'b.yaml'}"]
    config = compose("train", [*words, "data.columns.tests=done"])
    assert (config["data"]["columns"], config["seed"]) == ({"cases": "found", "tests": "done"}, 7)


def test_help_and_a_mistyped_option_load_nothing_heavy(tmp_path):
    script = (
        "import sys; from closurecast.cli.main import main\n"
        "assert [main(['train', word]) for word in ('--help', 'sed=1', 'rt=rtliv')] == [0, 2, 2]\n"
        "assert not {'torch', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path, capture_output=True)
