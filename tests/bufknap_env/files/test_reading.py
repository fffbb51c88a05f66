"""Layouts, tables and JSON Lines, clean and as people save them."""

import gzip
import random
from decimal import Decimal
from fractions import Fraction

import pytest

from bufknap_env import InputError
from bufknap_env.basics.amounts import in_units
from bufknap_env.files import read_instances, unpacking

pytestmark = pytest.mark.filterwarnings("error")

ITEMS = ((4, 8), (5, 10), (8, 15))
PISINGER = "first\nn 3\nc 11\nz 18\ntime 0.00\n1,8,4,1\n2,10,5,1\n3,15,8,0\n-----\n\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, *arguments, **options):
        path = tmp_path / "items"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_instances(path, *arguments, **options)

    return write_and_read


def real(instance):
    return [(s * instance.size_unit, v * instance.value_unit) for s, v in instance.items]


@pytest.mark.parametrize(
    "content",
    [
        "3 11\n8 4\n10 5\n15 8",
        "11 3\n8 4\n10 5\n15 8\n",
        "3 \r\n11\r\n8 4\r\n10 5\r\n15 8\r\n",
        "\n3\n11\n\n8 4\n10 5\n15 8\n",
        "3 11\n8 4\n10 5\n15 8\n1 1 0\n",
        "3\n0 8 4\n1 10 5\n2 15 8\n11\n",
        "# a comment\n3\t11\n8\t4\n1e1\t5.0\n15\t8\n",
        "3,11\n8,4\n10,5\n15,8\n",
        "3 11\n8 4\n10 5\n15 8\n".encode("utf-16"),
        PISINGER,
        PISINGER.replace(",", ";").replace("n 3", '"n 3";;;'),
    ],
)
def test_benchmark_layouts_are_recognised(read, content):
    (instance,) = read(content)
    assert (instance.capacity, instance.items) == (11, ITEMS)


def test_pisingers_files_hold_many_named_instances(read):
    instances = read(PISINGER + PISINGER.replace("first", "second").replace("c 11", "c 9"))
    assert [(each.name, each.capacity) for each in instances] == [("first", 11), ("second", 9)]


def test_pisingers_numbers_between_semicolons_follow_the_decimal_mark(read):
    saved = PISINGER.replace(",", ";").replace("3;15;", "3;1.500;")
    with pytest.raises(InputError, match=r"line 8.*'1\.500' is ambiguous"):
        read(saved)
    assert real(read(saved, decimal=",")[0])[2] == (8, 1500)
    assert real(read(saved.replace("1.500", "1,5"))[0])[2] == (8, Fraction(3, 2))


def test_two_readings_ask_for_the_format(read):
    both = "2 3\n5 2\n4 1\n1 1\n"
    with pytest.raises(InputError, match=r"both as n-capacity .* capacity-n .*--format"):
        read(both)
    assert read(both, format="n-capacity")[0].items == ((2, 5), (1, 4))
    assert read(both, format="capacity-n")[0].items == ((2, 5), (1, 4), (1, 1))


def test_a_table_that_happens_to_fit_a_layout_is_not_misread(read):
    assert len(read("size,value\n2,9\n1,1\n1,1\n", 5)[0].items) == 3
    with pytest.raises(InputError, match="both as n-capacity below a title and as a table"):
        read("kg,price\n2,9\n1,1\n1,1\n", 5)
    columns = {"size_column": 2, "value_column": 1}
    with pytest.raises(InputError, match=r"line 1: .* a benchmark's count.*--format"):
        read("2 9\n1 1\n1 1\n", 9, **columns)
    assert len(read("2 9\n1 1\n1 1\n", 9, format="table", **columns)[0].items) == 3


@pytest.mark.parametrize(
    "content",
    [
        "size,value\n4,8\n5,10\n8,15",
        "fee\tnote\tweight\n8\ta, b\t4\n10\t\t5\n15\tc\t8\n",
        "  Weight   Profit\n  4   8\n  5  10\n\n  8  15\n",
        "# size value\n4.0e+00 8.0e+00\n5.0e+00 1.0e+01\n8.0e+00 1.5e+01\n",
        '\ufeff" SIZE ","Value (EUR)"\r\n"4","8"\r\n,\r\n"5"," 10 "\r\n"8","15"\r\n',
        "sep=;\nsize;value;\r4,0;8;\r5;1,0E1;\r8;15;\r",
        'name,size,value\n"two\nlines, too",4,8\nb,5,10\nname,size,value\nc,\uff18,15\n',
        "size|value\n4|8\n5|10\n8|15\n",
        "size, value\n4, 8\n5, 10\n8, 15\n",
        "size,value\n4,8\n5,10\n8,15\n".encode("utf-16"),
        "size,value\n4,8\n5,10\n8,15\n".encode("utf-16-be"),
        "size,value\n4,8\n5,10\n8,15\n".encode("utf-32"),
        "name;size;value\nçà;4;8\né;5;10\nü;8;15\n".encode("cp1252"),
        "name,size,value\n表計算,4,8\nソ,5,10\n能,8,15\n".encode("cp932"),
        '{"size": 4, "value": 8}\n\n{"value": "10", "size": 5.0}\n{"size": 8, "value": 1.5e1}\n',
        '[\n {"Weight": 4, "Fee": 8},\n {"Weight": 5, "Fee": 10},\n {"Weight": 8, "Fee": 15}\n]',
    ],
)
def test_tables_as_people_save_them(read, content):
    (instance,) = read(content, 11)
    assert (instance.capacity, instance.items) == (11, ITEMS)
    assert instance.size_unit == instance.value_unit == 1


@pytest.mark.parametrize(
    ("content", "size", "value"),
    [
        ("0 4 8\n1 5 10\n0 8 15\n", 2, "3"),
        ("# My trace\n\n0 4 8\n1 5 10\n0 8 15\n", 2, 3),
        ("sep=,\n0,4,8\n1,5,10\n0,8,15\n", 2, 3),
        ("4,0 8\n5,0 10\n8,0 15\n", 1, 2),
        ("# Report\n\ngain,load\n8,4\n10,5\n15,8\n", 2, 1),
        ("load,value\n4,8\n5,10\n8,15\n", 1, None),
        ("CPU Milli,gain,size\n4,8,1\n5,10,1\n8,15,1\n", "cpu_milli", "GAIN"),
        ("вес;цена\n4;8\n5;10\n8;15\n".encode("cp1251"), "вес", "цена"),
        ("[4, 8]\n[5, 10]\n[8, 15]\n", 1, 2),
    ],
)
def test_columns_by_name_or_position(read, content, size, value):
    assert read(content, 11, size_column=size, value_column=value)[0].items == ITEMS


@pytest.mark.parametrize("content", ["id,size\n0,4\n1,5\n", "4\n5\n", "load\n4\n5\n"])
def test_no_value_column_means_proportional(read, content):
    assert read(content, 11)[0].items == ((4, 4), (5, 5))


def test_episodes_windows_and_a_capacity_column(read):
    table = "day,capacity,size\nmon,5,1\ntue,6,2\nmon,5,3\nmon,5,4\n"
    days = read(table, episode_column="day")
    assert [(each.name, each.capacity, len(each.items)) for each in days] == [
        ("mon", 5, 3),
        ("tue", 6, 1),
    ]
    windows = read(table, episode_column="day", window=2)
    assert [(each.name, [size for size, _ in each.items]) for each in windows] == [
        ("mon#1", [1, 3]),
        ("mon#2", [4]),
        ("tue", [2]),
    ]
    with pytest.raises(InputError, match=r"line 3, column 2 .*changes within an episode"):
        read(table)


@pytest.mark.parametrize(
    ("content", "options", "size"),
    [
        ("size;value\n1.234,5;2\n", {}, "1234.5"),
        ("size;value\n1\xa0234,5;2\n", {}, "1234.5"),
        ('size,value\n"1,234.5",2\n', {}, "1234.5"),
        ("size;value\n1,234;0,5\n", {}, "1.234"),
        ("size;value\n1.234;0,5\n", {}, "1234"),
        ("size,value\n1.234,2\n", {}, "1.234"),
        ("size;value\n1,234;2\n", {"decimal": "."}, "1234"),
        ("size;value\n1,234;2\n", {"decimal": ","}, "1.234"),
        ("size,value\n125E-3,2\n", {}, "0.125"),
    ],
)
def test_decimal_marks(read, content, options, size):
    assert real(read(content, 2000, **options)[0])[0][0] == Fraction(size)


@pytest.mark.parametrize("capacity", [0.3, "0.3", "0,3", "3e-1", Fraction(3, 10), Decimal("0.3")])
def test_decimals_add_up_exactly(read, capacity):
    (instance,) = read("size,value\n0.1,0.07\n0.2,1.01\n", capacity)
    assert in_units(instance.opt, instance.value_unit) == "1.08"


def test_random_decimals_are_read_exactly(read):
    rng = random.Random(0)
    numbers = [Decimal(rng.randint(1, 10**5)).scaleb(rng.randint(-5, 2)) for _ in range(400)]
    cells = [format(number, rng.choice("fEe")) for number in numbers]
    rows = "\n".join(map(",".join, zip(cells[::2], cells[1::2], strict=True)))
    (instance,) = read(f"size,value\n{rows}", "10,000,000")
    assert [part for item in real(instance) for part in item] == list(map(Fraction, numbers))


def test_too_many_digits_round_on_the_safe_side_and_warn_once(read):
    with pytest.warns(match="sizes are rounded up .* values are rounded to the nearest") as caught:
        (instance,) = read("size,value\n0.1000000000000000001,0.99999999999999996\n1e-30,1\n", 1)
    assert len(caught) == 1
    assert instance.items == ((10**14 + 1, 10**15), (1, 10**15))
    assert instance.capacity == 10**15


def test_rounding_keeps_a_proportional_file_proportional(read):
    third = "0." + "3" * 20
    with pytest.warns(match="rounded"):
        (instance,) = read(f"size,value\n{third},{third}\n", third)
    assert instance.items == ((instance.capacity, instance.capacity),)


def test_unpackable_and_sizeless_items_are_counted(read):
    with pytest.warns() as caught:
        (instance,) = read("size,value\n12,9\n0,1.5\n4,8\n13,9\n0,1\n", 11)
    assert real(instance) == [(4, 8)]
    assert [str(each.message).split(": ")[1] for each in caught] == [
        "left out 2 items larger than the capacity; OPT is unchanged",
    ]
    assert instance.free_value * instance.value_unit == 2.5


def test_a_row_of_totals_is_not_an_item(read):
    with pytest.warns(match="line 5 is a row of totals"):
        assert read("name,size,value\na,4,8\nb,5,10\nc,8,15\nTotal,17,33\n", 20)[0].items == ITEMS
    with pytest.warns(match="line 5 is the sum of the rows above"):
        read("size,value\n4,8\n5,10\n8,15\n17,33\n", 20)


def test_a_published_optimum_serves_only_when_asked_and_right(read):
    assert read(PISINGER)[0].trusted_opt is None
    assert read(PISINGER, published_opt=True)[0].trusted_opt == 18
    with pytest.raises(InputError, match="optimum of 19 for 'first' clashes with ours, 18"):
        read(PISINGER.replace("z 18", "z 19"), published_opt=True)
    with pytest.raises(InputError, match="states no optimum"):
        read(PISINGER, published_opt=True, window=2)
    with pytest.warns(match="11 is replaced by 12"), pytest.raises(InputError, match="no optimum"):
        read(PISINGER, 12, published_opt=True)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("size,value\n4,8\n\n5,n/a\n", r"items, line 4, column 2 \('value'\): 'n/a' is not a"),
        ('a,size\n"x\ny",4\nz,inf\n', "line 4, column 2 .*'inf' is not a finite"),
        ("size,value\n4,\n", "line 2, column 2 .*empty"),
        ("size,value\n4\n", "line 2, column 2 .*missing"),
        ("size,value\n-4,8\n", "line 2, column 1 .*negative"),
        ("size,value\nkg,EUR\n4,8\n", "line 2, column 1 .*units"),
        ("size,value\n4,1e999999999\n", "out of range"),
        ("size,value\n4,1e16\n", "above the limit"),
        ("size,value\n4,10²\n", "not a finite number"),
        ("size,value\n4,8\n4,5,8\n", "line 3: the row has 3 cells.*decimal comma"),
        ("size,value,note\n4,8,\n4,5,8,\n", "line 3: the row has 4 cells"),
        ("id size value x\n1 4 8 0\n4 8 0\n", "line 3: the row has 3 cells"),
        ('size,value,note\n4,8,"open\n5,10,\n', "line 2: a quotation mark"),
        ("size;value\n1,234;8\n", "line 2, column 1 .*ambiguous.*--decimal"),
        ("size;value\n1.234;8\n", "ambiguous"),
        ("size;value\n1,5;8\n2.5;8\n", "line 3, column 1 .*one mark throughout"),
        ("size,weight\n4,8\n", "could each be the size"),
        ("a,b\n4,8\n", r"no column named size or weight.*1 \('a'\), 2 \('b'\)"),
        ("size,value\n", "no rows"),
        (" \n", "empty"),
        ("```csv\nsize,value\n4,8\n```\n", "Markdown fence"),
        ("4 11\n8 4\n10 5\n", "starts with 4 and 11, but 2 rows follow.*--size-column"),
        ("3 11\n8 4\n10 x\n15 8\n", r"line 3, column 2 \(size\): 'x'"),
        ("3 11\n8 4\n10 5 1\n15 8\n", "line 3: '10 5 1' has 3 cells"),
        (PISINGER.replace("n 3", "n 4"), "line 2: 'first' announces 4 items, but has 3"),
        (PISINGER.replace("2,10,5", "2,,5"), "line 7: .* has 3 cells"),
        ('{"size": 4}\n{"sise": 5}\n', "line 2, column 1 .*missing"),
        ('{"size": 4}\n{"size": true}\n', "line 2, column 1 .*'true'"),
        ('{"size": "1.5"}\n{"size": "2,5"}\n', "line 2, column 1 .*one mark"),
        ('{"size": 4}\n{"size": ', "line 2, .*not valid JSON"),
        ('[{"size": 4},', "cut off"),
        (gzip.compress(b"size\n4\n", mtime=0)[:-9], "Compressed file ended"),
        (b"PK\x03\x04....", "save it as CSV"),
        (bytes(range(256)) * 4, "not text"),
    ],
)
def test_a_fault_is_named(read, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content, 11)


def test_a_bad_first_row_is_not_taken_for_a_header(read):
    with pytest.raises(InputError, match="line 1, column 2"):
        read("0 x 8\n1 5 10\n", 11, size_column=2, value_column=3)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"capacity": None}, "gives no capacity.*--capacity"),
        ({"capacity": 0}, "above 0"),
        ({"capacity": float("nan")}, "finite"),
        ({"capacity": 10**16}, "above the limit"),
        ({"format": "xls"}, "choose from: pisinger"),
        ({"format": "jooken"}, "not the jooken layout"),
        ({"size_column": 0}, "position from 1"),
        ({"value_column": "gain"}, "no column 'gain'"),
        ({"window": 0}, "at least 1"),
        ({"encoding": "hex"}, "unknown encoding"),
        ({"decimal": ";"}, "decimal mark"),
    ],
)
def test_a_bad_option_is_named(read, options, complaint):
    with pytest.raises(InputError, match=complaint):
        read("size,value\n4,8\n", **{"capacity": 11, **options})


def test_limits_and_missing_files(read, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="more than 5,000,000 rows"):
        read("1\n" * 5_002_000, 11)
    with pytest.raises(InputError, match="no file"):
        read_instances(tmp_path / "absent")
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="no file"):
        read_instances(tmp_path / "empty")
    monkeypatch.setattr(unpacking, "MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read("size,value\n4,8\n", 11)


def test_damaged_files_give_instances_or_an_input_error(read, recwarn):
    rng = random.Random(0)
    originals = [
        PISINGER,
        "3 11\n8 4\n10 5\n15 8\n1 1 0\n",
        "2\n0 8 4\n1 10 5\n11\n",
        "episode;size;value\na;4,5;8\nb;5;10\n",
        '{"size": 4, "value": 8}\n{"size": 5, "value": 1}\n',
    ]
    refused = 0
    for _ in range(1500):
        chars = list(rng.choice(originals))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(chars) + 1)
            chars[at : at + rng.choice([0, 1, 1, 9])] = rng.choice(["", *' ,;"\n\t0.e-#[{\0'])
        try:
            read("".join(chars), rng.choice([None, 11]), size_column=rng.choice([None, None, 2]))
        except InputError as error:
            assert "items" in str(error)
            refused += 1
    assert 0 < refused < 1500


@pytest.mark.parametrize(
    ("number", "unit", "shown"),
    [
        (1200, 1, "1200"),
        (0, 1, "0"),
        (50, "0.01", "0.5"),
        (-3, "1e-20", "-0." + "0" * 19 + "3"),
        (10, "1/8", "1.25"),
        (2, "1/3", "2/3"),
    ],
)
def test_in_units(number, unit, shown):
    assert in_units(number, Fraction(unit)) == shown


@pytest.mark.parametrize(
    "title", ["Items for the week", "Cargo in 2024", "Items of week 12", "Week 12\n"]
)
def test_a_title_above_a_headerless_table_of_spaces(tmp_path, title):
    path = tmp_path / "items.txt"
    path.write_text(f"{title}\n9 4\n7 3\n2 2\n")
    with pytest.warns(UserWarning, match="line 1: left out as a title"):
        [instance] = read_instances(path, capacity=10, size_column=1, value_column=2)
    assert instance.items == ((9, 4), (7, 3), (2, 2))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("A small example\n# a comment\n3\t11\n8\t4\n1e1\t5.0\n15\t8\n", {}),
        ("Weight\nsize,12 KB\n\nname,weight,value\nsize,4,8\nb,5,10\nc,8,15\n", {}),
        ("Report\n\ngain,load\n8,4\n10,5\n15,8\n", {"size_column": 2, "value_column": 1}),
    ],
)
def test_a_title_is_left_out_and_named(read, content, options):
    with pytest.warns(UserWarning, match="lines? 1.*left out as a title"):
        assert read(content, 11, **options)[0].items == ITEMS
