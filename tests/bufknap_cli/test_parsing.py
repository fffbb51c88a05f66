import pytest

from agents.runs.command import as_flags
from bufknap_cli.commands.train import Flags
from bufknap_cli.parsing import parse


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("evaluate --episodes many", ["--episodes", "'many'"]),
        ("evaluate --episods 5", ["Perhaps you meant", "--episodes"]),
        ("sweep", ["Missing", "--out"]),
        ("list --\x1b[31m", ["--\\x1b[31m"]),
    ],
)
def test_what_cannot_be_parsed_is_named(cli, arguments, words):
    done = cli(*arguments.split())
    assert (done.code, done.out) == (2, "")
    assert [word for word in words if word not in done.err] == []
    assert "\x1b" not in done.err


@pytest.mark.parametrize(
    "arguments",
    [
        "a.csv --time-column Date --time-column Time --every day",
        "a.csv b.csv --size-column=-x --decimal , --no-join-files --shuffle-items",
        "--opponent a --opponent b --weights 3.0 1.0 --no-announce",
    ],
)
def test_flags_are_written_as_they_are_read(arguments):
    flags = parse(Flags, "train", arguments.split()).source
    assert parse(Flags, "train", list(as_flags(flags))).source == flags


def test_files_are_written_in_their_order_however_they_were_given():
    flags = parse(Flags, "train", ["--file", "b", "--file", "./-a", "c"]).source
    assert list(as_flags(flags)) == ["b", "./-a", "c"]
