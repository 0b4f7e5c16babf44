import gzip
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from closurecast.core.errors import ClosurecastError
from closurecast.data.tables import grids
from closurecast.data.tables.cells import BadCell
from closurecast.data.tables.dates import parse_dates
from closurecast.data.tables.numbers import parse_numbers
from closurecast.data.tables.table import read_table

CLEAN = "region,cases\nDoña Ana,1200\nKern,7\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, ["region", "cases"], **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r"),
        "sep=;\nREGION ; Cases\nDoña\u00a0Ana;1.200\n\n;\nKern;7",
        'Cases, by county\nExported,today\n\nregion,cases,\n"Doña Ana", "1,200",\nKern,7.0,\n',
        "region\tcases\nDon\u0303a Ana\t1 200\nregion\tcases\nKern\t\uff17\n",
    ],
    ids=range(10),
)
def test_savings_of_one_table_read_alike(read, content):
    table = read(content)
    assert table.text("region").tolist() == ["Doña Ana", "Kern"]
    assert table.numbers("cases", whole=True).tolist() == [1200, 7]


def test_another_script_in_a_code_page_needs_its_encoding_named(read):
    content = "region,cases\nМосква,3\n".encode("cp1251")  # noqa: RUF001
    with pytest.raises(ClosurecastError, match=r"row 2.*data\.encoding"):
        read(content)
    assert read(content, encoding="cp1251").text("region").tolist() == ["Москва"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\nregion,cases\nA,1\n\nB,about 3\n", "row 6: in cases, 'about 3' is not a number"),
        ("region,cases\nA,1\nB,1,200\nC,3\n", "row 3: more cells than the header"),
        ('region,cases,note\nA,1,"x\nB,2,y\n', "row 2: a quote is never closed"),
        ("region,cases\nA,1e999\n", "too large"),
        ("region;cases\nA;1.200\nB;3\n", "row 2.*data.decimal"),
        ("region,cases,Cases\nA,1,2\n", "two different columns"),
        ("region,casse\nA,1\n", "no column 'cases'. Did you mean 'casse'"),
        ("region,cases\n", "no rows"),
        (" \n", "is empty"),
        (b"PK\x03\x04broken", "not a readable xlsx"),
        (b"PAR1broken", "not a readable Parquet"),
        (b"\x1f\x8bbroken", "damaged gzip"),
    ],
)
def test_a_refusal_gives_the_row_and_the_cause(read, content, message):
    with pytest.raises(ClosurecastError, match=f"table.csv.*{message}"):
        read(content).numbers("cases")


@given(st.binary(max_size=60) | st.text('ab1,;"\n\r\t\0 .', max_size=40).map(str.encode))
def test_any_bytes_are_read_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.mktemp("bytes") / "table.csv"
    path.write_bytes(content)
    try:
        assert len(read_table(path)) > 0
    except ClosurecastError as error:
        assert "table.csv" in str(error)


def test_the_size_limit_counts_unpacked_bytes(read, monkeypatch):
    monkeypatch.setattr(grids, "MAX_FILE_BYTES", 1000)
    with pytest.raises(ClosurecastError, match="more than the limit"):
        read(gzip.compress(CLEAN.encode() * 100))


def test_a_workbook_gives_its_table_whatever_surrounds_it(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the cases"])
    sheet = book.create_sheet("Data")
    for row in ([], [None, "date", "rt", "cases"], [None, datetime(2020, 3, 1), 1.234, "#REF!"]):
        sheet.append(row)
    sheet.append([None, 43892, 2, 5])
    book.save(tmp_path / "book.xlsx")
    table = read_table(tmp_path / "book.xlsx", ["date", "cases"])
    assert table.dates("date").tolist() == list(pd.date_range("2020-03-01", periods=2))
    assert table.numbers("rt").tolist() == [1.234, 2]
    with pytest.raises(ClosurecastError, match="sheet Data, row 3: in cases, '#REF!'"):
        table.numbers("cases")


def test_a_column_a_day_melts_into_rows_that_keep_their_numbers(read):
    table = read("region,3/12/20,3/13/20\nA,1,.\nB,3,4\n").melt_days()
    assert table.text("region").tolist() == ["A", "B", "A", "B"]
    assert table.dates("date").dt.day.tolist() == [12, 12, 13, 13]
    assert_array_equal(table.numbers("value"), [1, 3, np.nan, 4])
    assert table.cells.index.tolist() == [2, 3, 2, 3]


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1),
    st.sampled_from([(",", "."), (".", ","), ("\u202f", ","), ("'", "."), ("", ",")]),
    st.sampled_from([0, 1, 2]),
)
def test_numbers_survive_any_marks(numbers, marks, places):
    values = [number / 10**places for number in numbers]
    marks = str.maketrans(dict(zip(",.", marks, strict=True)))
    texts = pd.Series([f"{value:,.{places}f}".translate(marks) for value in values])
    try:
        assert parse_numbers(texts, whole=not places)[0].tolist() == values
    except BadCell:
        assert texts.str.endswith(".000").all()  # Twelve, or twelve thousand.


@given(
    st.dates(date(2015, 1, 1), date(2030, 1, 1)),
    st.sampled_from(
        [
            "%Y-%m-%d",
            "%Y%m%d",
            "%d.%m.%Y",
            "%m/%d/%y",
            "%d%b%Y",
            "%B %d, %Y",
            "%Y-%m-%dT23:00-08:00",
        ]
    ),
)
def test_dates_survive_any_spelling(first, spelling):
    days = [first + timedelta(offset) for offset in range(40)]
    assert parse_dates([day.strftime(spelling) for day in days])[0].tolist() == days


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("01/02/2020 03/02/2020", "row 2.*1 February 2020 or 2 January 2020.*date_order"),
        ("13/02/2020 02/14/2020", "row 3.*order day and month differently"),
        ("20-03-14 20-03-15", "row 2.*year_first"),
        ("2020-02-28 2020-02-30", "row 3.*not a date"),
        ("2020-02-28 Mar-2020", "row 3.*not a date"),
    ],
)
def test_doubtful_dates_are_refused(read, cells, message):
    with pytest.raises(ClosurecastError, match=message):
        read("\n".join(["date", *cells.split()])).dates("date")


def test_an_option_settles_day_and_month(read):
    assert read("date\n01/02/2020", date_order="day_first").dates("date").iloc[0].month == 2
