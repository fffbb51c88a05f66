import errno
import os

import pytest

from bufknap_env import InputError
from bufknap_env.basics.storage import check_writable, write_atomically


def test_a_failed_write_names_the_real_file_and_keeps_the_old_one(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "weights"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space left") as caught:
        write_atomically(path, "new")
    assert (caught.value.filename, caught.value.errno) == (str(path), errno.ENOSPC)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_the_longest_name_can_be_written(tmp_path):
    path = tmp_path / ("n" * 255)
    check_writable(path)
    write_atomically(path, "text")
    assert path.read_text() == "text"


def test_the_check_leaves_nothing_behind(tmp_path):
    (tmp_path / "file").write_text("old")
    for name in (".", "file", "new", "a/b/c.json"):
        check_writable(tmp_path / name)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("file", "old")]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("file/x", "is not a folder"), ("a/" + "n" * 300, "too long"), ("pipe", "device or a pipe")],
)
def test_the_check_finds_what_cannot_be_written(tmp_path, name, cause):
    (tmp_path / "file").touch()
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=cause) as caught:
        check_writable(tmp_path / name)
    assert name in str(caught.value)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["file", "pipe"]
