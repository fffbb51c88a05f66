"""Episodes come in time order and only once, so that the held-out part is the future."""

from datetime import date, timedelta

import pytest

from bufknap_env import InputError, Instance, read_instances
from bufknap_env.files.holding_out import split_off

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*episodes have one item")

DAYS = [date(2023, 12, 28) + timedelta(9 * number) for number in range(8)]
MONTHS = [date(2023, 11, 1), date(2023, 12, 1), date(2024, 1, 1), date(2024, 2, 1)]
NEW_YEAR = [date(2023, 12, 28) + timedelta(number) for number in range(8)]
QUARTERS = ["Q3 2023", "Q4 2023", "Q1 2024"]


def sizes(instances):
    return [[size * each.size_unit for size, _ in each.items] for each in instances]


def names_of(form, days=DAYS):
    return [f"{day:{form}}" for day in days]


NAMES = [
    *map(names_of, ("%Y-%m-%d", "%d-%m-%Y", "%m.%d.%Y", "%Y%m%d", "%d%m%Y", "%d %b %Y")),
    *map(names_of, ("sales_%d_%m_%Y", "%A %B %d %Y", "%G-W%V", "log-%d%b%Y")),
    *(names_of(form, MONTHS) for form in ("%b %Y", "%m-%Y", "%Y-%m", "%Y_%B")),
    *(names_of(form, MONTHS) for form in ("%B", "%b-%y")),
    *(names_of(form, NEW_YEAR) for form in ("%b %d", "%d-%m", "%m-%d", "%d_%m_%Y")),
    names_of("%b-%y", [date(2022 + month // 12, month % 12 + 1, 1) for month in range(5, 23)]),
    ["2024-01-31", "13-02-2024", "2024-02-14"],
    QUARTERS,
]


@pytest.mark.parametrize(
    "names",
    [*NAMES, DAYS, ["run 2024-01-01 9:00", "run 2024-01-01 10:00"], [1710309600, 1710396000]],
)
def test_an_episode_column_of_dates_is_put_in_time_order(names):
    table = {"episode": names[::-1], "size": range(len(names), 0, -1)}
    assert sizes(read_instances(table, 99)) == [[size] for size in range(1, len(names) + 1)]


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize("place", ["{}.csv", "{}/part.csv"])
def test_files_named_by_dates_are_put_in_time_order(tmp_path, names, place):
    paths = [tmp_path / place.format(name) for name in names]
    for size, path in enumerate(paths, 1):
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"size\n{size}\n")
    assert sizes(read_instances(paths, 99)) == [[size] for size in range(1, len(names) + 1)]


@pytest.mark.parametrize(
    "names",
    [
        ["1.2.10", "1.1.10", "1.3.12", "2.0.10"],
        [100457, 100312, 100999],
        ["tue", "mon"],
        ["May Lee", "Al Kay", "June Ito"],
        names_of("%B", [date(2024, month % 12 + 1, 1) for month in range(3, 15)]),
    ],
)
def test_other_names_and_a_fiscal_year_keep_their_order(names):
    episodes = read_instances({"episode": names, "size": [1] * len(names)}, 9)
    assert [each.name for each in episodes] == list(map(str, names))


def test_one_date_in_two_spellings_is_refused():
    with pytest.raises(InputError, match="'2024-03-01' and '2024-3-1' are the same date"):
        read_instances({"episode": ["2024-03-01", "2024-3-1"], "size": [1, 2]}, 9)


def test_names_that_leave_the_order_open_ask_for_it(tmp_path):
    for size, name in enumerate(["02-01-2024", "01-02-2024"], 1):
        (tmp_path / f"{name}.csv").write_text(f"size\n{size}\n")
    with pytest.raises(InputError, match=r"--date-order.* dmy or mdy"):
        read_instances(tmp_path, 9)
    assert sizes(read_instances(tmp_path, 9, date_order="dmy")) == [[1], [2]]
    table = {"episode": ["01/02/2024", "02/01/2024"], "size": [1, 2]}
    with pytest.raises(InputError, match="--date-order"):
        read_instances(table, 9)
    assert sizes(read_instances(table, 9, date_order="dmy")) == [[2], [1]]


def test_a_name_that_is_no_date_among_dates_out_of_order_is_refused():
    table = {"episode": ["2024-03-02", "2024-03-01", "2024-02-31"], "size": [1, 2, 3]}
    with pytest.raises(InputError, match="'2024-02-31' is no date"):
        read_instances(table, 9)


def test_the_periods_of_several_files_are_put_in_time_order(tmp_path):
    (tmp_path / "feb.csv").write_text("at,size\n2024-02-01,2\n")
    (tmp_path / "jan.csv").write_text("at,size\n2024-01-01,1\n2024-03-01,3\n")
    assert sizes(read_instances(tmp_path, 9, time_column="at", every="day")) == [[1], [2], [3]]
    assert sizes(read_instances(tmp_path, 9, episode_column="at")) == [[1], [2], [3]]


@pytest.fixture
def parts(tmp_path):
    (tmp_path / "a.csv").write_text("at,day,size\n2024-01-01 12:00,mon,1\n2024-01-02 06:00,tue,2\n")
    (tmp_path / "b.csv").write_text(
        "size,at,day\n3.5,2024-01-01 06:00,mon\n4,2024-01-02 18:00,tue\n"
    )
    return tmp_path


def test_files_that_share_a_period_are_joined_or_not_as_asked(parts):
    def days(**options):
        return read_instances(parts, 9, time_column="at", every="day", **options)

    with pytest.raises(InputError, match=r"shares the period '2024-01-01'.*join_files=True"):
        days()
    assert sizes(days(join_files=False)) == [[1], [3.5], [2], [4]]
    assert sizes(days(join_files=True)) == [[3.5, 1], [2, 4]]
    assert [each.times for each in days(join_files=True)] == [(0.25, 0.5), (0.25, 0.75)]


def test_files_that_share_an_episode_are_joined_or_not_as_asked(parts):
    with pytest.raises(InputError, match="shares the episode 'mon'"):
        read_instances(parts, 9, episode_column="day")
    joined = read_instances(parts, 9, episode_column="day", join_files=True)
    assert sizes(joined) == [[1, 3.5], [2, 4]]
    assert len(read_instances(parts, 9, episode_column="day", join_files=False)) == 4
    assert sizes(read_instances(parts, 9, window=3, join_files=True)) == [[1, 2, 3.5], [4]]


@pytest.mark.parametrize(
    ("first", "second", "options", "complaint"),
    [
        ("1 9\n2 3\n", "1 9\n4 5\n", {}, "only tables"),
        ("capacity,size\n9,1\n", "capacity,size\n8,2\n", {}, "capacity .* differs"),
        ("size,value\n1,5\n", "size\n2\n", {"capacity": 9}, "value column"),
        ("episode,size\na,1\n", "size\n2\n", {"capacity": 9}, "episode column"),
        (
            "at,size\n2024-01-01T01:00Z,1\n",
            "at,size\n2024-01-01T01:00+05:00,2\n",
            {"capacity": 9, "time_column": "at", "every": "day"},
            "--time-zone",
        ),
    ],
)
def test_files_that_do_not_match_are_not_joined(tmp_path, first, second, options, complaint):
    (tmp_path / "a").write_text(first)
    (tmp_path / "b").write_text(second)
    with pytest.raises(InputError, match=complaint):
        read_instances(tmp_path, join_files=True, **options)


@pytest.mark.parametrize(
    ("rows", "training", "held_out"),
    [
        (150, [50, 50], [50]),
        (151, [50, 50], [50, 1]),
        (199, [50, 50], [50, 49]),
        (51, [], [50, 1]),
        (451, [50] * 8, [50, 1]),
    ],
)
def test_a_remainder_is_never_the_held_out_part_alone(rows, training, held_out):
    windows = read_instances({"size": range(1, rows + 1)}, 1000, window=50)
    lengths = [[len(each.items) for each in part] for part in split_off(windows, 0.2)]
    assert lengths == [training, held_out]


def test_nor_is_the_first_moment_of_a_last_day():
    days = [Instance(99, [(day, 1)] * count) for day, count in enumerate([40, 50, 30, 1], 1)]
    assert split_off(days, 0.2) == (days[:2], days[2:])
    assert split_off(days[:3], 0.2) == (days[:2], days[2:3])
