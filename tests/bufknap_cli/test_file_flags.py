import json

import pytest

from bufknap_cli.file_flags import FileFlags
from bufknap_env import InputError


@pytest.fixture
def trace(tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text("size\n" + "\n".join(map(str, range(1, 101))))
    return {"file": path, "capacity": "100"}


def sizes(instances):
    return [size for instance in instances for size, _ in instance.items]


def test_the_end_of_a_trace_is_held_out(trace):
    training, held_out = FileFlags(**trace, window=10, held_out=0.3).split()
    assert (sizes(training), sizes(held_out)) == (list(range(1, 71)), list(range(71, 101)))
    assert FileFlags(**trace, window=10, held_out=0.3, part="held-out").instances() == held_out
    assert FileFlags(**trace, window=10, held_out=0.3, part="training").instances() == training
    assert FileFlags(**trace, window=10).instances() == training + held_out


def test_a_copy_of_a_held_out_instance_is_not_trained_on(trace):
    trace["file"].write_text("size\n7\n1\n2\n7\n")
    assert list(map(sizes, FileFlags(**trace, window=1).split())) == [[1, 2], [7]]


def test_one_instance_holds_nothing_out(trace):
    assert FileFlags(**trace).split() == (FileFlags(**trace).instances(), [])


def test_mistakes(trace):
    with pytest.raises(InputError, match=r"too few different episodes.*--window"):
        FileFlags(**trace, part="held-out").instances()
    with pytest.raises(InputError, match=r"--size-column.*name one with --file"):
        FileFlags(size_column="weight").instances()
    with pytest.raises(InputError, match="below 1"):
        FileFlags(**trace, held_out=20).split()
    with pytest.raises(InputError, match="leave out --part"):
        FileFlags(**trace, part="held-out").split()


@pytest.mark.parametrize("names", ["--file a --file b --file c", "--file a b --file c", "a b c"])
def test_every_file_that_is_named_is_read(cli, tmp_path, monkeypatch, names):
    monkeypatch.chdir(tmp_path)
    for size, name in enumerate("abc", 1):
        (tmp_path / name).write_text(f"size\n{size}\n")
    result = cli("solve", *names.split(), "--capacity", 9, "--json")
    assert [each["optimum"] for each in json.loads(result.out)["instances"]] == ["1", "2", "3"]


def test_a_proportional_problem_needs_no_value_column(cli, tmp_path):
    path = tmp_path / "jobs.csv"
    path.write_text("hours,price\n" + "6,1\n5,7\n5,2\n" * 5)
    flags = ["evaluate", path, "--size-column", "hours", "--capacity", 10, "--window", 3, "--R", 1]
    assert "--value-column" in cli(*flags).err
    found = cli(*flags, "--proportional", "--no-removable", "--policy", "greedy", "--json")
    assert '"mean": 0.6' in found.out
