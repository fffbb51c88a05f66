"""Episodes by the calendar, durations, and rows that cannot be read."""

import json
import random
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from bufknap_env import InputError, read_instances

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("written", "share"),
    [
        *[(each, 0) for each in ("2024-03-13", "20240313", "20240313.0", "13.3.2024")],
        ("3/13/2024 12:00 AM", 0),
        ("3/13/24 12:00:00 pm", 0.5),
        ("2024-03-13 06:00:00 PM +01:00", 0.75),
        ("3/13/2024 6:00\u202fPM", 0.75),
        ("13/03/2024 18:00", 0.75),
        ("2024/03/13 6:00", 0.25),
        ("2024-03-13T18:00:00Z", 0.75),
        ("2024-03-13 18:00:00 UTC", 0.75),
        ("2024-03-13T18:00:00.0000000-08:00", 0.75),
        ("2024-03-13 00:00:00.864000001", 1e-5),
        ("20240313T180000", 0.75),
        ("20240313180000", 0.75),
        ("March 13, 2024, 6 PM", 0.75),
        ("Wed, 13 Mar 2024 18:00:00 GMT", 0.75),
        ("13/Mar/2024:18:00:00 -0700", 0.75),
    ],
)
def test_times_as_people_write_them(cut, written, share):
    assert cut(written) == {"2024-03-13": (share,)}


@pytest.mark.parametrize(
    ("every", "name", "share"),
    [
        ("hour", "2024-11-17 12:00", 0),
        ("week", "2024-11-11", 6.5 / 7),
        ("month", "2024-11-01", 16.5 / 30),
        ("quarter", "2024-10-01", 47.5 / 92),
        ("year", "2024-01-01", 321.5 / 366),
    ],
)
def test_the_calendars_periods(cut, every, name, share):
    assert cut("2024-11-17 12:00", every=every) == {name: (share,)}


def test_a_time_of_day_does_not_make_spaces_the_separator(read):
    table = "at\tname\tsize\n2024-03-13 18:00:00\toak\t2\n"
    assert read(table, time_column="at", every="day")[0].times == (0.75,)


def test_numbers_are_cut_exactly_at_multiples(cut):
    assert cut("0.3", "0.25", "0.95", every=0.1) == {"0.2": (0.5,), "0.3": (0,), "0.9": (0.5,)}
    assert cut("1:30:00", "0:15:00", every="3600") == {"0": (0.25,), "3600": (0.5,)}
    with pytest.raises(InputError, match="'19970101' is a date"):
        cut(19970101, every=7)


def test_options_settle_what_the_dates_leave_open(cut):
    assert [*cut("01/02/2024", "13/02/2024")] == ["2024-02-01", "2024-02-13"]
    assert [*cut("01/02/2024", "01/13/2024")] == ["2024-01-02", "2024-01-13"]
    for order, day in {"dmy": "2003-02-01", "mdy": "2003-01-02", "ymd": "2001-02-03"}.items():
        assert [*cut("01/02/03", date_order=order)] == [day]
    assert cut("13MAR24:06", time_format="%d%b%y:%H") == {"2024-03-13": (0.25,)}
    assert cut(1710309600, time_format="%s") == {"2024-03-13": (0.25,)}
    mixed = "2024-03-13T01:00+07:00", "2024-03-12 06:00"
    assert cut(*mixed, time_zone="UTC") == {"2024-03-12": (0.25, 0.75)}


def test_days_and_hours_when_the_clocks_change(cut):
    twice = "2024-10-27T02:30+01:00", "2024-10-27T02:30+02:00"
    assert cut(*twice, time_zone="Europe/Paris") == {"2024-10-27": (2.5 / 25, 3.5 / 25)}
    assert [*cut(*twice, every="hour", time_zone="Europe/Paris").values()] == [(0.5,), (0.5,)]


@pytest.mark.parametrize(
    ("times", "options", "complaint"),
    [
        (["01/01/2024", "01/02/2024"], {}, "line 3.*'01/02/2024'.*--date-order.* dmy or mdy"),
        (["13/01/2024", "01/13/2024"], {"skip_bad_rows": True}, "--date-order"),
        (["2024-03-13T01:00Z", "2024-03-13T01:00+01:00"], {}, "line 3.*--time-zone"),
        (["2024-03-13T01:00Z", "2024-03-13T01:00"], {}, "--time-zone"),
        (["2024-03-13", "2024-02-30"], {}, "line 3.*not a date.*--skip-bad-rows"),
        (["2024-03-13", "9999-12-31"], {}, "not a date"),
        (["1501011200000"], {}, "--time-format.* as unix-ms"),
        (["2024-03-13"], {"every": 7}, "is a date.*one of hour"),
        ([5, -1], {"every": 7}, "line 3.*negative"),
        ([5], {"every": 0}, "the period is 0"),
        ([5], {"every": "days"}, "did you mean 'day'"),
        ([5], {"every": "15min"}, "choose from: hour"),
        ([5], {"every": None}, "give both"),
        ([5], {"window": 2}, "leave out --window"),
        ([5], {"episode_column": 1}, "leave out --episode-column"),
        ([5], {"every": 7, "time_zone": "UTC"}, "is for dates"),
        ([5], {"date_order": "day"}, "choose from: dmy"),
        (["2024-03-13"], {"time_zone": "Paris"}, "unknown time zone 'Paris'"),
    ],
)
def test_unclear_times_name_the_remedy(cut, times, options, complaint):
    with pytest.raises(InputError, match=complaint):
        cut(*times, **options)


def test_times_stay_with_their_items_and_ties_keep_their_order(read):
    rng = random.Random(0)
    rows = [(rng.randrange(72), rng.choice([0, 3, 5, 11, -1, ""]), value) for value in range(300)]
    start = datetime(2024, 2, 28)
    lines = [f"{start + timedelta(hours=hour)},{size},{value}" for hour, size, value in rows]
    columns = {"time_column": 1, "size_column": 2, "value_column": 3}
    with pytest.warns(match="left out"):
        days = read("\n".join(lines), 10, every="day", skip_bad_rows=True, **columns)
    found = [
        (24 * number + round(24 * time), *item)
        for number, day in enumerate(days)
        for time, item in zip(day.times, day.items, strict=True)
    ]
    assert found == sorted((row for row in rows if row[1] in (3, 5)), key=lambda row: row[0])


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_a_frames_datetimes_and_timedeltas(zone):
    times = pd.to_datetime(["2024-03-11 21:00", None, "2024-03-09 06:00"]).tz_localize(zone)
    frame = pd.DataFrame({"at": times, "size": pd.to_timedelta([90, 1, 0.5], unit="s")})
    plain = {name: list(column) for name, column in frame.items()}
    for source in (frame, frame.set_index("at"), plain, pl.from_pandas(frame), pa.table(frame)):
        with pytest.warns(match="left out 1 row .*row 2.*empty"):
            days = read_instances(source, 99, time_column="at", every="day", skip_bad_rows=True)
        assert [(x.name, x.times, x.items[0].size * x.size_unit) for x in days] == [
            ("2024-03-09", (0.25,), 0.5),
            ("2024-03-11", (0.875,), 90),
        ]


@pytest.mark.parametrize(
    ("duration", "size"),
    [
        *[(each, 750) for each in ("0:12:30", "PT12M30S", "0h 12m 30s", "12min. 30sec.")],
        *[(each, 93600) for each in ("1-02:00:00", "26:00:00", "1 days 02:00:00", "P1DT2H")],
        (timedelta(days=1, seconds=0.25), 86400.25),
        (np.timedelta64(1500, "ms"), 1.5),
    ],
)
def test_a_duration_is_a_size_in_seconds(read, duration, size):
    for [instance] in (
        read_instances({"size": [duration] * 2}, 10**5),
        read(f'"{duration}"\n' * 2, 10**5),
        read(f"at\tsize\n2024-03-13 18:00:00\t{duration}\n" * 2, 10**5),
    ):
        assert [item.size * instance.size_unit for item in instance.items] == [size] * 2


@pytest.mark.parametrize(
    ("sizes", "complaint"),
    [
        (["12:30", "1:02:03"], "unit of '12:30' is unclear"),
        (["0:12:30", "0:12:30", "5"], "unit of '5' is unclear"),
        (["5", "6", "0:12:30"], "'0:12:30' is not a finite number"),
        (["5m"], "'5m' is not a finite number"),
        ([timedelta(seconds=-5)], "is negative"),
    ],
)
def test_an_unclear_duration_is_refused(sizes, complaint):
    with pytest.raises(InputError, match=complaint):
        read_instances({"size": sizes}, 10**5)


def test_bad_rows_are_counted_once_each_by_cause(read):
    table = "episode,size,value\na,1,2\na,,\na,-1,0.5\na,-2,1\na,x,1\n,1,1\na,1\na,1,1,1\na,3,4\n"
    with pytest.raises(InputError, match="--skip-bad-rows"):
        read(table)
    with pytest.warns(match=r"left out 7 rows .* 2 like line 4, .*'-1' is negative") as caught:
        assert read(table, skip_bad_rows=True) == read("size,value\n1,2\n3,4\n")
    assert len(caught) == 1


def test_bad_records_are_skipped(read):
    lines = [json.dumps(each) for each in ({"size": 1}, {}, {"size": None}, {"size": 2})]
    with pytest.warns(match="left out 3 rows"):
        [instance] = read("\n".join([lines[0][:-1], *lines]), skip_bad_rows=True)
    assert instance.items == ((1, 1), (2, 2))


def test_skipping_does_not_hide_a_misread_file(read):
    with pytest.raises(InputError, match=r"no row can be read.*'a' is not a finite"):
        read("size,value\na,1\nb,2\n", skip_bad_rows=True)
    with pytest.raises(InputError, match="one mark throughout"):
        read("size;value\n1,5;1\n2.5;1\n3.5;1\n", skip_bad_rows=True)


def test_an_episode_column_of_times_is_warned_of():
    def episodes(names):
        return read_instances({"episode": names, "size": [1] * len(names)}, 5)

    days = [date(2024, 1, day) for day in range(1, 21)]
    with pytest.warns(match="20 episodes have one item.*--time-column.*--every"):
        episodes(days)
    assert [each.name for each in episodes([3, 1, 2] * 2)] == ["3", "1", "2"]
