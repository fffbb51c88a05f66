import pytest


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
