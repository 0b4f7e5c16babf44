import shutil
from dataclasses import replace

import pandas as pd
import pytest

from closurecast import load_model
from closurecast.projection.table import ProjectionSettings
from closurecast.report.answer import Evidence
from closurecast.report.page import render_report
from closurecast.runs.csv_files import read_run_table
from closurecast.runs.evidence import find_evidence
from closurecast.runs.folder import RunFolder

ODD_NAMES = ['</script><img src=x onerror="alert(1)">', "=1+1", "Doña {{ 7*7 }} & Co"]
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def browser():
    chromium = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not chromium:
        pytest.skip("needs Chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser):
    """Open a file. The test fails on any console message, error, dialog or further request."""
    page, trouble, opened = browser.new_page(), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(str(what)))
    page.on("request", lambda request: request.url in opened or trouble.append(request.url))

    def open_file(path):
        opened.append(path.as_uri())
        page.goto(path.as_uri())
        return page

    yield open_file
    page.close()
    assert trouble == []


def column(page, number):
    return page.locator(f"#regions tbody td:nth-child({number})").all_inner_texts()


def numbers(text):
    return [float(part.replace(",", "")) for part in text.split(" to ")]


def test_a_reader_searches_sorts_and_picks_and_sees_the_tables_numbers(visit, run):
    page, table = visit(run / "report.html"), pd.read_csv(run / "projections.csv")
    standing = table[table["change"] == 0]
    assert page.locator("#simulated").is_visible()
    assert f"in {(standing['p_rt_above_1'] >= 0.667).sum()} of 12 regions" in page.inner_text("h1")

    page.click("th >> text=Cases last week")
    by_cases = sorted(standing["last_week_cases"], reverse=True)
    assert [numbers(cell)[0] for cell in column(page, 2)] == by_cases
    page.click("th >> text=Cases last week")
    assert [numbers(cell)[0] for cell in column(page, 2)] == by_cases[::-1]

    page.fill("#search", "simulated 7")
    assert column(page, 1) == ["Simulated 7"]
    page.click("#regions tbody button")
    assert page.inner_text("#region-name") == "Simulated 7"
    for row in table[table["name"] == "Simulated 7"].to_dict("records"):
        page.select_option("#change", f"{row['change']:g}")
        for name, prefix, precision in (
            ("delta_rt", "", 1e-3),
            ("rt", "rt_", 1.1e-2),
            ("cases_3", "cases_3_", 1),
        ):
            _, value, interval, _ = page.locator(f"[data-column={name}] td").all_inner_texts()
            expected = [row[name], row[f"{prefix}lower"], row[f"{prefix}upper"]]
            assert numbers(value) + numbers(interval) == pytest.approx(
                expected, abs=0.51 * precision
            )
        physics = page.inner_text("[data-column=venue_sir_delta_rt] td:nth-child(2)")
        assert float(physics) == pytest.approx(row["venue_sir_delta_rt"], abs=5.1e-4)
        assert page.locator("#change-flag").is_visible() == ("unseen_change" in row["status"])
    assert page.locator(".charts svg").count() == 3


def test_the_page_fits_a_phone(visit, run):
    page = visit(run / "report.html")
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_odd_names_stay_text_and_empty_regions_draw(visit, model, panel, tmp_path):
    regions, cases, closure = panel.regions.copy(), panel.cases.copy(), panel.closure.copy()
    regions.iloc[:3, regions.columns.get_loc("name")] = ODD_NAMES
    cases[1], closure[2] = float("nan"), float("nan")
    odd = model.at(
        panel=replace(panel, regions=regions, cases=cases, closure=closure, notes=tuple(ODD_NAMES))
    )
    RunFolder(tmp_path, tmp_path).write_table("projections.csv", odd.project())
    assert ",'=1+1," in (tmp_path / "projections.csv").read_text()
    html = render_report(
        odd, read_run_table(tmp_path / "projections.csv"), ProjectionSettings(), Evidence()
    )
    (tmp_path / "report.html").write_text(html, encoding="utf-8")

    page = visit(tmp_path / "report.html")
    for name in ODD_NAMES:
        page.fill("#search", name.replace("ñ", "n"))
        page.click("#regions tbody button")
        assert page.inner_text("#region-name") == name
        assert "NaN" not in page.inner_html("#region")
    assert page.locator("#data-warnings li").all_inner_texts() == ODD_NAMES
    assert page.locator("img").count() == 0
    assert "closurecast backtest" in page.inner_text("#trust")
    assert "closurecast audit" in page.inner_text("#trust")


@pytest.mark.slow
def test_a_backtest_beside_the_run_is_found_if_it_is_of_the_same_data(cli, run, quick, tmp_path):
    shutil.copytree(run, tmp_path / "train")
    backtest = ["backtest", *quick, "baselines=[]", "start=2020-07-18", "end=2020-07-18"]
    for seed, found in (4, False), (3, True):
        assert cli(*backtest, f"data.seed={seed}", f"out={tmp_path / f'backtest{seed}'}").code == 0
        assert (
            cli("report", f"run={tmp_path / 'train'}", f"out={tmp_path / f'report{seed}'}").code
            == 0
        )
        html = (tmp_path / f"report{seed}" / "report.html").read_text()
        assert ("has not been tested in real time" not in html) == found
    trained = load_model(run)
    other = trained.snapshot_settings.model_copy(update={"min_cases": 50})
    assert not find_evidence(replace(trained, snapshot_settings=other), tmp_path / "train").scores
    scores = pd.read_csv(tmp_path / "backtest3" / "scores.csv").query("model == 'umnn'")
    assert f"held the outcome {scores['coverage_80'].iloc[0]:.0%} of the time" in html


def test_a_model_trained_on_the_demo_marks_real_data_as_simulated(model, panel):
    elsewhere = model.at(panel=replace(panel, simulated=False, source="Real."))
    html = render_report(elsewhere, elsewhere.project(), ProjectionSettings(), Evidence())
    assert "learnt from simulated data" in html
