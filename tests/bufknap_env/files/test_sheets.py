"""Excel workbooks and Parquet files."""

import subprocess
import sys
import zipfile
from datetime import date, datetime, time

import openpyxl
import pandas as pd
import pytest

from bufknap_env import InputError, read_instances
from bufknap_env.basics.errors import MissingExtra
from bufknap_env.files import report, unpacking

pytestmark = pytest.mark.filterwarnings("error")

TABLE = [["size", "value"], [4, 8], [5, 10]]
ITEMS = ((4, 8), (5, 10))


@pytest.fixture
def workbook(tmp_path):
    def write(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


def test_a_sheet_reads_as_its_csv_would(workbook, read):
    rows = [
        ["Trips of March"],
        [],
        [None, "Date", "Time", "Weight (kg)", "Value"],
        [None, datetime(2024, 3, 14), time(6), 0.1, "2.5"],
        ["# checked"],
        [],
        [None, date(2024, 3, 13), time(18), 0.2, 3],
        [None, "Total", None, 0.3, 5.5],
    ]
    options = {"time_column": ["Date", "Time"], "every": "day"}
    with pytest.warns(match="row 1: .* title"), pytest.warns(match="row 8 is a row of totals"):
        days = read_instances(workbook(trips=rows), 1, **options)
    saved = "Date,Time,size,value\n2024-03-14,6:00,0.1,2.5\n2024-03-13,18:00,0.2,3\n"
    assert days == read(saved, 1, **options)


def test_an_encoding_is_for_the_text_files_beside_a_workbook(workbook, tmp_path):
    (tmp_path / "more.csv").write_text("size,value\n1,2\n")
    both = read_instances([workbook(only=TABLE), tmp_path / "more.csv"], 9, encoding="cp1252")
    assert [each.items for each in both] == [ITEMS, ((1, 2),)]


def test_a_sheet_with_only_a_header(workbook):
    with pytest.raises(InputError, match="no rows below the header"):
        read_instances(workbook(only=TABLE[:1]), 9)


def test_a_sheet_without_a_header(workbook):
    path = workbook(only=TABLE[1:])
    assert read_instances(path, 9, size_column=1, value_column=2)[0].items == ITEMS


@pytest.mark.parametrize("row", [["#N/A", "#N/A"], [None, 3], [True, 3], [datetime.now(), 3]])
def test_a_bad_cell_is_named_by_its_row(workbook, row):
    with pytest.raises(InputError, match=r"row 5, column 1 \('size'\)"):
        read_instances(workbook(only=[*TABLE, [], row]), 9)


def test_the_sheet_is_the_one_with_the_table_or_is_asked_for(workbook):
    with pytest.warns(match="only the sheet 'data' is read"):
        path = workbook(about=[["Exported in May"]], data=TABLE, empty=[])
        assert read_instances(path, 9)[0].items == ITEMS
    path = workbook(may=TABLE, june=TABLE[:2])
    with pytest.raises(InputError, match=r"'may' and 'june' each hold a table.*--sheet"):
        read_instances(path, 9)
    assert read_instances(path, 9, sheet="june")[0].items == ITEMS[:1]
    with pytest.raises(InputError, match="unknown sheet 'july'"):
        read_instances(path, 9, sheet="july")


def test_parquet_keeps_its_types(tmp_path):
    times = pd.to_datetime(["2024-07-01 06:00", "2024-01-01 18:00"]).tz_localize("Europe/Paris")
    frame = pd.DataFrame({"at": times, "size": [0.1, 0.2], "value": [3, 4]}).set_index("at")
    frame.to_parquet(tmp_path / "items")
    days = read_instances(tmp_path / "items", 1, time_column="at", every="day")
    assert [(x.times, x.items) for x in days] == [((0.75,), ((2, 4),)), ((0.25,), ((1, 3),))]


def test_damaged_and_oversized_files_are_refused(workbook, tmp_path, monkeypatch):
    pd.DataFrame({"size": [1, 2, 3]}).to_parquet(tmp_path / "whole")
    (tmp_path / "cut").write_bytes((tmp_path / "whole").read_bytes()[:-20])
    with zipfile.ZipFile(tmp_path / "hollow", "w") as archive:
        archive.writestr("xl/workbook.xml", "<")
    for name in ("cut", "hollow"):
        with pytest.raises(InputError, match="cannot be opened"):
            read_instances(tmp_path / name, 9)
    monkeypatch.setattr(report, "MAX_ITEMS", 2)
    with pytest.raises(InputError, match="more than 2 rows"):
        read_instances(tmp_path / "whole", 9)
    path = workbook(only=TABLE)
    monkeypatch.setattr(unpacking, "MAX_FILE_BYTES", path.stat().st_size)
    with pytest.raises(InputError, match="larger than the limit"):
        read_instances(path, 9)


def test_a_missing_extra_is_named(workbook, monkeypatch):
    path = workbook(only=TABLE)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(MissingExtra, match='"xlsx" extra'):
        read_instances(path, 9)


def test_a_csv_needs_no_extra_and_a_benchmark_no_pandas(tmp_path):
    (tmp_path / "table").write_text("at,size\n2024-01-01,1\n")
    (tmp_path / "benchmark").write_text("1 9\n2 3\n")
    program = """
import sys
sys.modules["pyarrow"] = sys.modules["openpyxl"] = None
from bufknap_env import read_instances
print(read_instances(sys.argv[1] + "/benchmark")[0].items[0].size, "pandas" in sys.modules)
print(read_instances(sys.argv[1] + "/table", 9, time_column="at", every="day")[0].name)
"""
    done = subprocess.run([sys.executable, "-c", program, tmp_path], capture_output=True, text=True)
    assert done.stdout.split() == ["3", "False", "2024-01-01"], done.stderr
