import pytest

from bufknap_env import read_instances


@pytest.fixture
def read(tmp_path):
    """Write a file, and read it with a capacity of 100 unless another is given."""

    def write_and_read(content, capacity=100, **options):
        path = tmp_path / "items"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_instances(path, capacity, **options)

    return write_and_read


@pytest.fixture
def cut(read):
    """Each period's name and times, for a table with these times."""

    def periods(*times, every="day", **options):
        table = "at\tsize\n" + "".join(f"{time}\t1\n" for time in times)
        return {x.name: x.times for x in read(table, time_column="at", every=every, **options)}

    return periods
