"""Each date is read as its writer meant, or refused."""

import random
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from dateutil import tz

from bufknap_env import InputError, read_instances

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*episodes have one item")

APRIL = [f"{day:02}/04/24" for day in range(1, 31)]


def values_by_period(times, every="day", **options):
    """The rows' numbers, from 0."""
    table = {"at": times, "value": range(100, 100 + len(times))}
    periods = read_instances(table, 9, size=1, time_column="at", every=every, **options)
    return {each.name: [value - 100 for _, value in each.items] for each in periods}


@pytest.mark.parametrize("skip", [False, True])
@pytest.mark.parametrize(
    "days",
    [
        [*APRIL, "31/04/24"],
        [*APRIL, "32/04/24"],
        ["30/04/24", "31/04/24"],
        [f"24/04/{day:02}" for day in (*range(1, 31), 32)],
    ],
)
def test_one_wrong_date_does_not_turn_the_others_around(cut, days, skip):
    with pytest.raises(InputError, match="--date-order"):
        cut(*days, skip_bad_rows=skip)


def test_with_the_order_a_wrong_date_is_only_a_bad_row(cut):
    with pytest.warns(match="left out 1 row .*31/04/24"):
        days = cut(*APRIL, "31/04/24", date_order="dmy", skip_bad_rows=True)
    assert list(days) == [f"2024-04-{day:02}" for day in range(1, 31)]


def test_where_bad_rows_are_expected_one_date_does_not_outweigh_all_others(cut):
    march = [f"03/{day:02}/2024" for day in range(1, 13)]
    with pytest.raises(InputError, match="--date-order"):
        cut(*march, "13/03/2024", skip_bad_rows=True)
    assert next(iter(cut(*march, "03/13/2024", skip_bad_rows=True))) == "2024-03-01"


@pytest.mark.parametrize(
    ("times", "options", "complaint"),
    [
        (["Mar 13 10:00:00"], {}, "has no year"),
        (["Wed Mar 13 10:00"], {}, "has no year"),
        (["13 Mar 10:00:00"], {"date_order": "dmy"}, "has no year"),
        (["03-13 10:00"], {"date_order": "mdy"}, "has no year"),
        (["3/13 10 AM"], {}, "not a date"),
        (["10:00:00"], {}, "has no year.*second --time-column"),
        (["Mar 13 10:00:00"], {"time_format": "%b %d %H:%M:%S"}, "has no year"),
        (["13.03.2024 08:00-09:00"], {}, "slot's end"),
        (["2024-03-13 08:00-09:00"], {}, "slot's end"),
        (["2024-03-13 08:00 - 09:00"], {}, "slot's end"),
        (["2024-03-13 08:00:00-09:00:00"], {}, "slot's end"),
        (["2024-03-13 0800-0900"], {}, "not a date"),
        (["2024-03-13-05:00"], {}, "not a date"),
        (["2024-03-13 13:00 AM"], {}, "not a date"),
        (["2024-03-13 18:00 CET"], {}, "names its zone"),
        (["2024-03-13 18:00 EST"], {"time_format": "%Y-%m-%d %H:%M %Z"}, "names its zone"),
        (["2024-03-13 06:00 PM"], {"time_format": "%Y-%m-%d %H:%M %p"}, "%I in place of %H"),
        (["2024-03-13 06:00"], {"time_format": "%Y-%m-%d %I:%M"}, "add %p"),
        (["2024-03-13"], {"time_format": "%Y-%M-%d"}, "no month"),
        (["2024-11"], {"time_format": "%Y-%W"}, "weekday"),
        (["2024-03-13"], {"time_format": "yyyy-mm-dd"}, "strptime.*excel"),
        (["12/31/68", "01/13/69"], {}, "century"),
        (["31/12/68", "13/01/69"], {"time_format": "%d/%m/%y"}, "century"),
        (["12/31/65", "01/13/05"], {}, "century"),
        (["1710309600"], {}, "as %s"),
        (["1710309600000"], {}, "as unix-ms"),
        (["1710309600000"], {"time_format": "%s"}, "as unix-ms"),
        (["1710309600"], {"time_format": "unix-ms"}, "lie in 1970.* as %s"),
        (["45364.25"], {}, "as excel"),
        (["13 Mar 0830"], {}, "not a date"),
        (["2024-03-31 02:30"], {"time_zone": "Europe/Paris"}, "never was in Europe/Paris"),
    ],
)
def test_what_cannot_be_known_is_refused_with_its_cause(cut, times, options, complaint):
    with pytest.raises(InputError, match=complaint):
        cut(*times, **options)


@pytest.mark.parametrize(
    ("written", "options"),
    [
        ("1710309600000", {"time_format": "unix-ms"}),
        ("1.7103096e12", {"time_format": "unix-ms"}),
        ("1710309600000000000", {"time_format": "unix-ns"}),
        ("45364.25", {"time_format": "excel"}),
        ("45364,25", {"time_format": "excel"}),
        ("45364.24999999999", {"time_format": "excel"}),
        ("45364.25", {"time_format": "excel", "time_zone": "Asia/Tokyo"}),
        ("2024-03-13 05:00 UTC", {"time_format": "%Y-%m-%d %H:%M %Z", "time_zone": "Europe/Paris"}),
        ("2024-03-13T01:00-05:00", {"time_zone": "UTC"}),
        ("13.03.2024 01:00 -0500", {"time_zone": "UTC"}),
        ("2024-W11-3T06:00", {}),
    ],
)
def test_six_in_the_morning(cut, written, options):
    assert cut(written, **options) == {"2024-03-13": (0.25,)}


def test_a_short_serial_day_stays_in_its_hour(cut):
    assert cut("45364.33333", every="hour", time_format="excel") == {"2024-03-13 08:00": (0,)}


def test_two_digit_years_may_cross_2000(cut):
    assert list(cut("01/13/00", "12/31/99", date_order="mdy")) == ["1999-12-31", "2000-01-13"]


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y, %H:%M:%S"),
        *("%a, %d %b %Y %H:%M:%S", "%B %d, %Y %I:%M:%S %p", "%Y%m%d%H%M%S", "%m/%d/%y %H:%M:%S"),
    ],
)
def test_whatever_strftime_writes_comes_back(form):
    rng = random.Random(0)
    moments = [datetime(2023, 1, 1) + timedelta(seconds=rng.randrange(10**8)) for _ in range(300)]
    table = {"at": [f"{moment:{form}}" for moment in moments], "size": [1] * len(moments)}
    found = [
        datetime.fromisoformat(day.name) + timedelta(seconds=round(share * 86400))
        for day in read_instances(table, 9, time_column="at", every="day")
        for share in day.times
    ]
    assert found == sorted(moments)


def autumn(zone, first, step=25):
    """What a clock in that zone shows, for six hours."""
    moments = [first + timedelta(minutes=minutes) for minutes in range(0, 360, step)]
    return [f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}" for moment in moments]


@pytest.mark.parametrize(
    ("zone", "first"),
    [
        ("Europe/Paris", datetime(2024, 10, 26, 22, tzinfo=UTC)),
        ("America/New_York", datetime(2024, 11, 3, 4, tzinfo=UTC)),
        ("Australia/Sydney", datetime(2024, 4, 6, 13, tzinfo=UTC)),
    ],
)
def test_the_repeated_hour_keeps_its_order(zone, first):
    times = autumn(zone, first)
    rows = list(range(len(times)))
    assert list(values_by_period(times, time_zone=zone).values()) == [rows]
    assert list(values_by_period(times[::-1], time_zone=zone).values()) == [rows[::-1]]
    assert len(values_by_period(times, "hour", time_zone=zone)) == 6
    for given in (times, times[::-1], pd.to_datetime(times)):
        with pytest.raises(InputError, match=r"hour that some zones repeat.*--time-zone"):
            values_by_period(given)
    random.Random(0).shuffle(times)
    with pytest.raises(InputError, match=r"came twice.*UTC"):
        values_by_period(times, time_zone=zone)
    assert len(values_by_period(times, time_zone="UTC")) == 1


def test_a_step_back_on_an_ordinary_night_is_only_disorder():
    times = ["2024-06-12 01:00", "2024-06-12 02:50", "2024-06-12 02:10", "2024-06-12 03:00"]
    assert values_by_period(times) == {"2024-06-12": [0, 2, 1, 3]}


@pytest.mark.parametrize("zone", [tz.gettz("Europe/Paris"), ZoneInfo("Europe/Paris")])
def test_datetimes_keep_their_zone_whatever_library_made_it(zone):
    moments = [datetime(2024, month, 1, 6, tzinfo=zone) for month in (7, 1)]
    for given in (moments, pd.Series(moments)):
        days = read_instances({"at": given, "size": [1, 2]}, 9, time_column="at", every="day")
        assert [(x.name, x.times) for x in days] == [
            ("2024-01-01", (0.25,)),
            ("2024-07-01", (0.25,)),
        ]


@pytest.mark.parametrize("zone", [tz.tzutc(), tz.tzoffset(None, 3600), tz.tzlocal()])
def test_dateutils_other_zones(zone):
    assert list(values_by_period([datetime(2024, 1, 1, 0, 30, tzinfo=zone)])) == ["2024-01-01"]


@pytest.mark.parametrize(
    ("day", "clock", "options"),
    [
        ("13/03/2024", "18:00", {}),
        ("2024-03-13 00:00:00", "6:00 PM", {}),
        (20240313, 1800, {}),
        (date(2024, 3, 13), time(18), {}),
        (pd.Timestamp("2024-03-13"), pd.Timedelta(hours=18), {}),
        ("13 03 24", "18h00", {"time_format": "%d %m %y %Hh%M"}),
        (45364, 0.75, {"time_format": "excel"}),
    ],
)
def test_a_date_column_and_a_time_column_are_joined(day, clock, options):
    table = {"Date": [day], "Time": [clock], "size": [1]}
    for given in (table, pd.DataFrame(table)):
        (found,) = read_instances(given, 9, time_column=["Date", "Time"], every="day", **options)
        assert (found.name, found.times) == ("2024-03-13", (0.75,))


def test_a_missing_time_beside_a_date_is_not_midnight(read):
    with pytest.raises(InputError, match=r"line 3, column 1 \('d'\) and 2 \('t'\): .* empty"):
        read("d,t,size\n2024-03-13,18:00,1\n2024-03-13,,1\n", time_column=["d", "t"], every="day")


def test_dates_that_a_spreadsheet_converted_only_in_part_are_refused():
    with pytest.raises(InputError, match="day and month may be swapped"):
        values_by_period([datetime(2024, 12, 3), "13/03/2024"])
    assert list(values_by_period([datetime(2024, 3, 14), "13/03/2024"]).values()) == [[1], [0]]
