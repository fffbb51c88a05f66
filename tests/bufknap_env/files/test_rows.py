"""No row vanishes, appears or changes in silence."""

import csv
import io
import random
import re
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from bufknap_env import InputError, read_instances
from bufknap_env.files import report, text

pytestmark = pytest.mark.filterwarnings("error")

ITEMS = ((4, 8), (5, 10), (8, 15))
ROWS = "name,size,value\na,4,8\nb,5,10\nc,8,15\n"


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#VALUE!", "#NAME?", "#WERT!", "#NV"])
@pytest.mark.parametrize("place", [1, 2, 4])
def test_a_spreadsheets_error_is_a_bad_row(read, separator, error, place):
    for second in ("7", error):
        rows = [("size", "value"), *ITEMS]
        rows.insert(place, (error, second))
        table = "".join(f"{size}{separator}{value}\n" for size, value in rows)
        with pytest.raises(InputError, match=f"line {place + 1}, column 1"):
            read(table)
        with pytest.warns(match="left out 1 row"):
            assert read(table, skip_bad_rows=True)[0].items == ITEMS


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("size\n4\n#N/A\n5\n", {}),
        ("#N/A\n4\n5\n", {}),
        ("NaN\n4\n5\n", {}),
        ('size\n4\n""\n5\n', {}),
        ("#N/A,#N/A\n4,8\n", {"size_column": 1, "value_column": 2}),
        ("size,value\n4,8\n#####,5\n", {}),
        ("size\tvalue\n4\t8\n#####\t5\n", {}),
        ("size,value\n4,8\n#n/a,#n/a\n", {}),
        ("id,size,value\n1,4,8\n#2,,\n", {}),
        ("id,size,value\n1,4,8\n#b,4,\n", {}),
    ],
)
def test_other_damaged_rows_are_no_comments_or_headers(read, table, options):
    with pytest.raises(InputError, match="--skip-bad-rows"):
        read(table, **options)


def test_comments_stay_comments(read):
    table = 'size,value\n4,8\n#6,7\n#size,value\n#hello, "world\n####\n## Day 2\n5,10\n8,15\n'
    assert read(table)[0].items == ITEMS


@pytest.mark.parametrize(
    "table",
    [
        'name,size,value\n"big,1,5\nnut,2,6\npipe 5",3,7\nbolt,4,8\n',
        'name,size,value\n"big,1,5\npipe 5",3,7\n',
        'size,value,name\n1,5,"big\n2,6,nut\n3,7,pipe 5"\n4,8,bolt\n',
        'size\tname\tvalue\n1\t"big\t5\n2\tpipe 5"\t6\n',
        'name,size,value\n"big, red,1,5\npipe 5",3,7\n',
        'name,size,value\n"big,,\npipe 5",3,7\n',
        'name size value\n"big 1 5\n5" 3 7\n',
    ],
)
@pytest.mark.parametrize("skip", [False, True])
def test_stray_quotation_marks_swallow_no_rows(read, table, skip):
    with pytest.raises(InputError, match="line 2: a quotation mark opens here and closes on line"):
        read(table, skip_bad_rows=skip)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_whatever_the_csv_module_writes_is_read(read, separator, quoting):
    rng, file = random.Random(0), io.StringIO()
    words = ['"', ",", ";", "\t", "\n", "\n# ", " ", "oak", "|", "'", "\\", "é"]
    items = [(rng.randint(1, 99), rng.randint(0, 99)) for _ in range(300)]
    writer = csv.writer(file, delimiter=separator, quoting=quoting)
    writer.writerow(["name", "Weight\n(kg)", "value", "note"])
    for item in items:
        name, note = ("".join(rng.choices(words, k=rng.randrange(6))) for _ in range(2))
        writer.writerow([name, *item, note])
    assert list(read(file.getvalue())[0].items) == items


def test_a_stray_mark_in_the_header_swallows_no_rows(read):
    assert read('size,value,"note\n4,8,x\n5,10,5"\n8,15,y\n')[0].items == ITEMS


def test_an_error_among_records_is_no_comment(read):
    with pytest.raises(InputError, match=r"line 2.*not valid JSON"):
        read('{"size": 4}\n#N/A\n{"size": 5}\n')


def test_an_inch_mark_is_text(read):
    assert read('name,size,value\npipe 5",4,8\n2" x 4",5,10\n"6"" nail",8,15\n')[0].items == ITEMS


def test_a_short_row_is_read_only_where_no_number_can_have_slipped(read):
    assert read("size,value,note\n4,8\n5,10,late\n8,15\n")[0].items == ITEMS
    with pytest.raises(InputError, match="line 3: the row has 3 cells, where the table has 4"):
        read("id,size,value,count\n1,4,8,1\n2,10,1\n")


def test_rows_are_not_lost_to_a_header_further_down(read):
    with pytest.raises(InputError, match=r"line 1: it looks like an item.*header on line 2"):
        read("4,8\nsize,value\n5,10\n")
    with pytest.raises(InputError, match=r"line 3: the header comes again.*another order"):
        read("size,value\n4,8\nvalue,size\n10,5\n", skip_bad_rows=True)
    assert read("size,value\n4,8\n\ufeffsize,value\n5,10\n8,15\n")[0].items == ITEMS


def test_tabs_separate_rather_than_the_spaces_in_a_name(read):
    table = "Report 2024\n\n8\tBox 12\t4\n10\tBox 13\t5\n15\tBox 14\t8\n"
    with pytest.warns(match="line 1: left out as a title"):
        assert read(table, size_column=3, value_column=1)[0].items == ITEMS


def test_a_lone_column_with_commas_below_a_word_is_ambiguous(read):
    with pytest.raises(InputError, match=r"both as one column.*--decimal"):
        read("Cargo\n4,5\n6,5\n")
    assert read("Cargo\n4,5\n6,5\n", decimal=",")[0].items == ((45, 45), (65, 65))


def test_a_point_between_tabs_is_ambiguous_beside_bare_numbers(read):
    with pytest.raises(InputError, match=r"'1\.234' is ambiguous"):
        read("size\tvalue\n4\t850\n5\t1.234\n")


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("hours,price\n4,8\n", {"size_column": "hours"}),
        ("size,price\n4,8\n", {}),
        ("size,price\n4,\n5,9\n", {}),
        ("size,price\n4,$8.50\n", {}),
        ("size;price\n4;8,50 €\n", {}),
        ("4,8\n5,9\n", {"size_column": 1}),
        ('{"hours": 4, "price": 8}\n', {"size_column": "hours"}),
        ('{"size": 4}\n' * 200 + '{"size": 4, "price": 8}\n', {}),
    ],
)
def test_a_column_that_could_hold_the_values_is_asked_for(read, table, options):
    with pytest.raises(InputError, match=r"2.* may hold the values; choose with --value-column"):
        read(table, **options)


def test_values_equal_sizes_where_nothing_else_could_be_meant(read):
    assert read("job_id,hours,note\n7,4,late\n", size_column="hours")[0].items == ((4, 4),)
    assert read("hours,price\n4,8\n", size_column=1, value_column=1)[0].items == ((4, 4),)
    with pytest.raises(InputError, match="--value-column"):
        read_instances({"hours": [4], "price": [8]}, 9, size_column="hours")
    with pytest.raises(InputError, match="only later records have the field 'value'"):
        read('{"size": 4}\n' * 200 + '{"size": 4, "value": 8}\n')
    with pytest.raises(InputError, match=r"no sizes.*--size "):
        read("price\n8\n", value_column="price")


@pytest.mark.parametrize("parts", [3, 6, 7, 9, 11, 13, 17, 24, 60, 365])
@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_floats_that_are_equal_shares_fill_the_knapsack(read, parts, kind):
    sizes = np.full(parts + 1, 1 / parts, dtype=kind)
    (instance,) = read_instances({"size": sizes, "value": [1] * len(sizes)}, 1)
    assert instance.opt == parts
    assert instance.items[0].size * instance.size_unit == Fraction(1, parts)
    for digits in (16, 17):
        assert read("size,value\n" + f"{1 / parts:.{digits}g},1\n" * (parts + 1), 1)[0].opt == parts


def test_fractions_stay_exact_beside_other_numbers():
    def fitting(sizes, capacity):
        return read_instances({"size": sizes, "value": [1] * len(sizes)}, capacity)[0].opt

    assert fitting([1 / 3, 1 / 6, 1 / 7, 5 / 14, 0.75], 1) == 4
    assert fitting([np.float32(1 / 3)] * 4, 1) == 3
    assert fitting([100 / 3] * 4, 100) == 3
    assert fitting([1 / 3] * 3, 2 / 3) == fitting([1 / 3] * 3, Fraction(2, 3)) == 2
    assert read_instances({"value": [1] * 7}, 1, size=1 / 6)[0].opt == 6
    with pytest.warns(match="rounded up"):
        assert fitting([1 / 3] * 3 + [0.7853981633974483], 1) == 3


@pytest.mark.parametrize("sizes", [[0.3333333333333334] * 3, [0.5000000000000001, 0.5]])
def test_what_misses_by_a_hair_does_not_fit(sizes):
    with pytest.warns(match="rounded up"):
        (instance,) = read_instances({"size": sizes, "value": [1] * len(sizes)}, 1)
    assert instance.opt == len(sizes) - 1


@pytest.mark.parametrize(
    ("table", "options"),
    [
        *[(f"{ROWS}{name},17,33\n", {}) for name in ("", "Total", "All items", "Итого", "SUM:")],
        (f"{ROWS}Total,,33\n", {}),
        ("size,value\n4,8\n5,10\n8,15\nTotal,33\n", {}),
        ("size,value,name\n4,8,a\n5,10,b\n8,15,c\n17,33,\n", {}),
        ("id,size,value\n1,4,8\n2,5,10\n3,8,15\n,17,33\n", {}),
        ("name,size,value\nTotal,17,33\na,4,8\nb,5,10\nc,8,15\n", {}),
        ("n,size,value\na,4,8\nb,5,10\nSubtotal,9,18\nc,8,15\nc total,8,15\nTotal,17,33\n", {}),
        ("n,size,value\na,4,8\nb,5,10\n,9,18\nc,8,15\n,8,15\n,17,33\n", {}),
        ("episode,size,value\na,4,8\na,5,10\na,8,15\n,17,33\n", {}),
        (
            "at,size,value\n2024-01-01,4,8\n2024-01-01,5,10\n2024-01-01,8,15\n,17,33\n",
            {"time_column": "at", "every": "day"},
        ),
    ],
)
def test_rows_of_totals_are_left_out(read, table, options):
    with pytest.warns(match="of totals"):
        assert [each.items for each in read(table, **options)] == [ITEMS]


def test_a_frames_unlabelled_sums_are_left_out():
    frame = pd.DataFrame({"name": ["a", "b", None], "size": [1, 2, 3], "value": [0.1, 0.7, 0.8]})
    with pytest.warns(match="row 3 is a row of totals"):
        assert len(read_instances(frame, 9)[0].items) == 2


def test_a_total_that_pandas_appends_is_left_out():
    frame = pd.DataFrame({"size": [1, 2, 4], "value": [0.1, 0.2, 0.4]})
    frame.loc["Total"] = frame.sum()
    with pytest.warns(match="row 4 is a row of totals"):
        assert read_instances(frame, 9)[0].items == ((1, 1), (2, 2), (4, 4))


@pytest.mark.parametrize("skip", [False, True])
@pytest.mark.parametrize("last", ["Total,2,3", "total,17,34", "Average,6,11"])
def test_a_total_that_is_no_sum_is_refused(read, last, skip):
    with pytest.raises(InputError, match=r"line 5: .* is not the sum"):
        read(f"{ROWS}{last}\n", skip_bad_rows=skip)


@pytest.mark.parametrize("more", ["Total Recall,2,3", "Total,2,3\nd,1,1", "Total,2,3\nTotal,1,1"])
def test_a_name_with_total_in_it_is_an_item(read, more):
    assert read(f"{ROWS}{more}\n")[0].items[:4] == (*ITEMS, (2, 3))


def test_an_item_that_equals_the_one_before_is_no_total(read):
    assert len(read("name,size,value\nwine,1,2\nTotal Wine,1,2\nnuts,3,3\n")[0].items) == 3


@pytest.mark.parametrize(
    "rows",
    [
        "a,0.1,1\nb,0.2,2\n,0.30000000000000004,3",
        "a,1.33,1\nb,1.33,2\n,2.67,3",
        "a,1,2\nrefund,-1,-1\nb,4,1\n,4,2",
    ],
)
def test_a_total_is_known_despite_rounding_and_bad_rows(read, rows):
    with pytest.warns(match="of totals|left out 1 row"):
        assert len(read(f"name,size,value\n{rows}\n", skip_bad_rows=True)[0].items) == 2


def test_a_sum_without_any_label_is_refused_where_chance_cannot_explain_it(read):
    table = "size,value\n4,8\n5,10\n8,15\n1,2\n2,7\n20,42\n"
    with pytest.raises(InputError, match=r"line 7: .* sums of the rows above"):
        read(table)
    assert len(read(table + "0,0\n")[0].items) == 6


@pytest.mark.parametrize(
    ("start", "row", "end"),
    [
        ("size,value\n", "1,2\n", ""),
        ("# a comment\nsize,value\n", "1,2\n\n", "# the end\n"),
        ("", "1\n", ""),
        ("", '{"size": 1}\n', ""),
        ("", '{"size": 1, "tags": ["a"]}\n', ""),
        ("[", '{"size": 1},', "]"),
        ("{count} 9\n", "1 2\n", ""),
    ],
)
def test_the_limit_on_rows_is_exact_and_comes_before_their_reading(
    read, monkeypatch, start, row, end
):
    for module in (report, text):
        monkeypatch.setattr(module, "MAX_ITEMS", 200)
    assert len(read(start.format(count=200) + row * 200 + end, 9)[0].items) == 200
    monkeypatch.setattr(pd, "read_csv", None)
    monkeypatch.setattr("bufknap_env.files.layouts.read_column", None)
    monkeypatch.setattr("bufknap_env.files.records.choose_columns", None)
    with pytest.raises(InputError, match="more than 200 rows"):
        read(start.format(count=201) + row * 201 + end, 9)


def test_a_column_that_is_not_found_shows_the_header_and_names_the_encoding(read):
    table = "waga;wartość\n4;8\n".encode("cp1250")
    columns = {"size_column": "waga", "value_column": "wartość"}
    with pytest.raises(InputError, match=r"Its columns are 1 \('waga'\).*--encoding"):
        read(table, **columns)
    assert read(table, encoding="cp1250", **columns)[0].items == ((4, 8),)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_unicode_is_never_taken_for_a_code_page(read, encoding):
    rng = random.Random(0)
    for letters in ("äöüß", "Итоговес", "重量价值", "€£µ²№", "😀✅", "éñçàœ", "ÃÂ©¤"):
        for length in range(1, 9):
            name = "".join(rng.choices(letters, k=length))
            assert read(f"episode,size\n{name},4\n".encode(encoding))[0].name == name


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Größe", "cp1252"),
        ("coût", "cp1252"),
        ("вес", "cp1251"),
        ("重さ", "cp932"),
        ("重量", "gbk"),
    ],
)
@pytest.mark.parametrize("rows", [1, 2000])
def test_a_column_in_a_code_page_is_found_or_the_encoding_is_asked_for(read, name, encoding, rows):
    table, items = (f"{name};value\n" + "4;8\n" * rows).encode(encoding), ((4, 8),) * rows
    assert read(table, size_column=name, encoding=encoding)[0].items == items
    try:
        assert read(table, size_column=name)[0].items == items
    except InputError as error:
        assert re.search(r"Its columns are 1 .*--encoding", str(error))
