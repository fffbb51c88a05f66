"""Two timed traces, cut into episodes in several ways.

The cuts in DEVELOPMENT take the even rows of the taxis and the even customers of CDNOW, and all
choices were made on them. The short cuts in FINAL take the odd ones, and serve only for the
results. The long cuts in FINAL are the whole files.
"""

import warnings
from functools import partial
from pathlib import Path

import pandas as pd

from bufknap_env import read_instances


def _episodes(tables, capacity, **columns):
    """Each table is a stream of its own. Their episodes are merged in the order of time."""
    with warnings.catch_warnings(action="ignore"):  # of items above the capacity
        streams = [read_instances(table, capacity, **columns) for table in tables]
    placed = [
        (number / len(stream), episode)
        for stream in streams
        for number, episode in enumerate(stream)
    ]
    return [episode for _, episode in sorted(placed, key=lambda pair: pair[0])]


def taxis(data_folder, *, modulus, remainders, capacity, hours=24, value="total"):
    """A stream for each remainder of the row's number, in periods of so many hours."""
    trips = pd.read_csv(Path(data_folder, "timed", "taxis.csv"), parse_dates=["pickup"])
    trips["second"] = (trips["pickup"] - pd.Timestamp("2019-03-01")).dt.total_seconds()
    trips = trips[trips["second"] >= 0]
    tables = [trips[trips.index % modulus == each] for each in remainders]
    columns = {"size_column": "distance", "value_column": value, "time_column": "second"}
    return _episodes(tables, capacity, every=3600 * hours, **columns)


def cdnow(data_folder, *, modulus, remainders, capacity, every="week"):
    """A stream for each remainder of the customer's number. The dates have no time of day."""
    sales = pd.read_csv(Path(data_folder, "timed", "CDNOW_master.txt"), sep=r"\s+")
    sales["date"] = pd.to_datetime(sales["date"], format="%Y%m%d")
    tables = [sales[sales["customer_id"] % modulus == each] for each in remainders]
    columns = {"size_column": "number_of_cds", "value_column": "dollar_value"}
    return _episodes(tables, capacity, time_column="date", every=every, **columns)


DEVELOPMENT = {
    "taxis, days in 4 parts": partial(taxis, modulus=8, remainders=(0, 2, 4, 6), capacity=15),
    "taxis, 3 hours": partial(taxis, modulus=2, remainders=(0,), capacity=8, hours=3),
    "taxis' tips, days in 2 parts": partial(
        taxis, modulus=4, remainders=(0, 2), capacity=30, value="tip"
    ),
    "CDNOW, weeks in 2 parts": partial(cdnow, modulus=20, remainders=(0, 2), capacity=20),
    "CDNOW, months in 6 parts": partial(
        cdnow, modulus=100, remainders=(4, 6, 8, 10, 12, 14), capacity=15, every="month"
    ),
    "CDNOW, half of each week": partial(cdnow, modulus=2, remainders=(0,), capacity=200),
}
FINAL_SHORT = {
    "taxis, days in 8 parts": partial(taxis, modulus=16, remainders=range(1, 16, 2), capacity=10),
    "taxis, days in 3 parts": partial(taxis, modulus=6, remainders=(1, 3, 5), capacity=25),
    "taxis, 6 hours": partial(taxis, modulus=2, remainders=(1,), capacity=20, hours=6),
    "CDNOW, weeks in 3 parts": partial(cdnow, modulus=60, remainders=(3, 5, 7), capacity=10),
    "CDNOW, months in 6 parts": partial(
        cdnow, modulus=80, remainders=(9, 13, 15, 17, 19, 23), capacity=25, every="month"
    ),
    "CDNOW, a tenth of each week": partial(cdnow, modulus=10, remainders=(1,), capacity=40),
}
FINAL_LONG = {
    "taxis, whole days": partial(taxis, modulus=1, remainders=(0,), capacity=150),
    "CDNOW, whole weeks": partial(cdnow, modulus=1, remainders=(0,), capacity=400),
}
