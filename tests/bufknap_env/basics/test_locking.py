import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from bufknap_env import InputError
from bufknap_env.basics.locking import claimed, new_folder

HOLDER = """
import os, sys
from bufknap_env.basics.locking import claimed
with claimed(sys.argv[1]):
    if os.fork() == 0:
        print("a worker has started", flush=True)
    sys.stdin.read()
"""


def claim(folder):
    with claimed(folder):
        pass
    return list(folder.iterdir())


def test_a_second_thread_is_refused_until_the_first_is_done(tmp_path):
    folder = tmp_path / "a" / "run"
    with claimed(folder), ThreadPoolExecutor(1) as pool, pytest.raises(InputError, match="in use"):
        pool.submit(claim, folder).result()
    assert claim(folder) == []


def test_the_lock_dies_with_a_killed_process_whose_worker_lives_on(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline()
        with pytest.raises(InputError, match="in use"):
            claim(tmp_path)
        holder.kill()
        holder.wait()
        assert claim(tmp_path) == []


def test_no_two_callers_get_the_same_new_folder(tmp_path):
    (tmp_path / "run-2").touch()
    with ThreadPoolExecutor(8) as pool:
        made = list(pool.map(lambda _: new_folder(tmp_path, "run"), range(30)))
    assert {each.name for each in made} == {f"run-{n}" for n in (1, *range(3, 32))}
    assert all(each.is_dir() for each in made)
    with pytest.raises(InputError, match=r"run-2 \(it is a file\)"):
        claim(tmp_path / "run-2")
