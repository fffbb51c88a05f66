"""The public benchmark files and traces, against their published optima."""

import csv
from fractions import Fraction

import pytest

from bufknap_env import optimum
from bufknap_env.basics.amounts import in_units
from bufknap_env.files import read_instances
from bufknap_env.offline import BudgetExceeded


@pytest.mark.filterwarnings("ignore:.*larger than the capacity")
def test_every_indexed_optimum(real_data):
    with (real_data / "INDEX.tsv").open() as index:
        rows = list(csv.DictReader(index, delimiter="\t"))
    known = [row for row in rows if row["optimum"].replace(".", "").isdigit()]
    assert len(known) >= 24
    for row in known:
        (instance,) = read_instances(real_data / row["path"])
        assert in_units(instance.capacity, instance.size_unit) == row["capacity"], row["path"]
        assert in_units(instance.opt, instance.value_unit) == row["optimum"], row["path"]


@pytest.mark.filterwarnings("ignore:.*larger than the capacity")
def test_all_of_pisingers_optima(real_data):
    solved, published = [], []
    for path in sorted((real_data / "pisinger").iterdir()):
        published += [int(line[2:]) for line in path.read_text().split("\n") if line[:2] == "z "]
        solved += [instance.opt for instance in read_instances(path)]
    assert len(solved) == 300
    assert solved == published


def test_a_line_of_flags_is_a_published_optimum(real_data):
    path = real_data / "unicauca/large_scale/knapPI_3_1000_1000_1"
    assert read_instances(path, published_opt=True)[0].trusted_opt == 14390


def test_the_unsolved_instance_ends_with_bounds(real_data):
    (path,) = real_data.glob("jooken/*g_14*/test.in")
    (instance,) = read_instances(path)
    with pytest.raises(BudgetExceeded, match="20 MB") as caught:
        optimum(instance.items, instance.capacity, megabytes=20)
    assert 0.999 * caught.value.upper < caught.value.lower < caught.value.upper


@pytest.mark.parametrize(("capacity", "opt"), [(4_000_000, 1_687_690), (400_000, 489_193)])
def test_the_mempool_needs_only_a_capacity(real_data, capacity, opt):
    path = real_data / "streams/bitcoin_mempool_head2500.csv"
    assert read_instances(path, capacity)[0].opt == opt


def test_the_cluster_trace_is_proportional(real_data):
    path = real_data / "streams/alibaba_openb_pod_list_default_head4000.csv"
    with path.open() as file:
        sizes = [int(row["gpu_milli"]) for row in csv.DictReader(file)]
    (instance,) = read_instances(path, 8000, size_column="gpu_milli", value_column="gpu_milli")
    assert 0 in sizes and instance.free_value == 0
    assert instance.items == tuple((size, size) for size in sizes if size)


def test_the_auction_log_is_rounded_by_half_a_step_at_most(real_data):
    path = real_data / "streams/ipinyou_2997_test.theta_head10000.txt"
    with pytest.warns(match="rounded to the nearest") as caught:
        (instance,) = read_instances(path, 5000, size_column=2, value_column=3)
    assert len(caught) == 1
    rows = [line.split() for line in path.read_text().splitlines()]
    for item, (_, price, rate) in zip(instance.items, rows, strict=True):
        assert item.size == int(price)
        assert abs(item.value - Fraction(rate) / instance.value_unit) <= Fraction(1, 2)


@pytest.mark.filterwarnings("ignore:.*left out")
def test_the_taxis_by_day(real_data):
    columns = {"time_column": "pickup", "size_column": "distance", "value_column": "total"}
    days = read_instances(real_data / "timed/taxis.csv", 150, every="day", **columns)
    assert (len(days), days[0].name, days[-1].name) == (32, "2019-02-28", "2019-03-31")
    assert days[0].times == ((23 * 3600 + 29 * 60 + 3) / 86400,)
