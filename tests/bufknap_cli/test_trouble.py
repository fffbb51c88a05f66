"""Odd names, places that cannot be written, and Ctrl-C."""

import ctypes
import errno
import os
import signal
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest

from bufknap_cli.commands import list as list_command

TABLE = "size,value\n9,4\n7,3\n2,2\n"
SPY = "open('played', 'w').close()\nfrom baselines.heuristics import KeepBest"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("items.csv").write_text(TABLE)


@pytest.mark.parametrize(
    "command", ["evaluate --save", "evaluate --plot", "audit --save", "replay --out"]
)
@pytest.mark.parametrize("place", ["items.csv/out.png", "x" * 300 + ".png"], ids=["file", "long"])
def test_outputs_are_checked_before_the_work(cli, command, place):
    Path("spy.py").write_text(SPY)
    sys.modules.pop("spy", None)
    result = cli(*command.split(), place, "--policy", "spy:KeepBest")
    assert (result.code, result.out) == (2, "")
    assert f"cannot write {place}" in result.err
    assert not Path("played").exists()


def test_two_outputs_cannot_share_a_name(cli):
    assert "cannot both" in cli("evaluate", "--save", "a.png", "--plot", "./a.png").err


def test_a_failed_write_names_the_real_file(cli, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    result = cli("audit", "--proportional", "--grid", 5, "--save", "worst.json")
    [line] = result.messages
    assert line == "bufknap: error: worst.json: cannot be written (No space left on device)"
    assert os.listdir() == ["items.csv"]


def test_too_many_episodes_are_refused_with_the_memory_they_take(cli, monkeypatch):
    monkeypatch.setattr("bufknap_env.basics.memory.free_memory", lambda: 8e9)
    result = cli("evaluate", "--episodes", 200_000_000)
    assert result.code == 2
    assert " GB of memory" in result.err
    assert "--episodes" in result.err


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize(
    "name", [os.fsdecode(b"caf\xe9"), "a\x1b[31mb", "背包问题"], ids=["bytes", "escape", "chinese"]
)
def test_any_file_name_can_be_drawn_and_printed(cli, name):
    Path(f"{name}.csv").write_text(TABLE)
    flags = ["--file", f"{name}.csv", "--capacity", 10, "--policy", "greedy"]
    for command in ("replay --out a.svg", "evaluate --plot b.svg"):
        result = cli(*command.split(), *flags)
        assert (result.code, result.messages) == (0, [])
        assert "\x1b" not in result.out
        assert ElementTree.parse(command.split()[-1]).getroot().tag.endswith("svg")


def test_a_main_file_is_taken_in_both_spellings(cli):
    certificate = Path(__file__).parents[1] / "samples" / "certificate-v1.json"
    table = ["items.csv", "--capacity", 10]
    for command, flags in (
        ("verify", [certificate]),
        ("solve", table),
        ("evaluate", [*table, "--policy", "greedy"]),
        ("replay", [*table, "--no-draw"]),
    ):
        alone = cli(command, *flags)
        assert alone.code == 0
        assert alone.out == cli(command, "--file", *flags).out
    assert cli("solve", "--capacity", 10, "items.csv").out == cli("solve", *table).out


def in_a_callback_from_c():
    """As in Numba's compiler: Python prints an exception there, and drops it."""
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()


def turned_into_another_error():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise RuntimeError("no compiled object yet") from None


@pytest.mark.parametrize("press", [in_a_callback_from_c, turned_into_another_error])
def test_ctrl_c_ends_cleanly_wherever_it_strikes(cli, monkeypatch, press):
    def run(flags):
        press()
        time.sleep(5)
        print("it went on")

    monkeypatch.setattr(list_command, "run", run)
    default = signal.default_int_handler
    before = signal.signal(signal.SIGINT, default)
    try:
        result = cli("list")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler is default
    finally:
        signal.signal(signal.SIGINT, before)
    assert (result.code, result.out, result.err) == (130, "", "bufknap: interrupted\n")


def test_ctrl_c_still_lets_training_finish_its_update(cli, monkeypatch):
    from agents.runs.folder import RunFolder

    record = RunFolder.record

    def pressing(self, point):
        signal.raise_signal(signal.SIGINT)
        record(self, point)

    monkeypatch.setattr(RunFolder, "record", pressing)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = cli("train", "--no-removable", "--envs", 8, "--width", 8, "--out", "run")
    finally:
        signal.signal(signal.SIGINT, before)
    assert result.code == 130
    assert len(Path("run/curve.csv").read_text().splitlines()) == 2
