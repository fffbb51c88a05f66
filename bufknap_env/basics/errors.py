"""The errors that bufknap raises on purpose. The command line shows them without a traceback."""

import difflib
from collections.abc import Iterable


class BufknapError(Exception):
    """A failure whose message names the cause and the remedy."""


class InputError(BufknapError, ValueError):
    """An argument, item or file that cannot be used."""


class IllegalMove(InputError):
    """A move that the rules forbid."""


class MissingExtra(BufknapError, ImportError):
    """An optional dependency that is not installed."""


def missing_extra(extra: str) -> MissingExtra:
    return MissingExtra(
        f'this needs the "{extra}" extra: run  pip install ".[{extra}]"  in a bufknap checkout'
    )


def quoted(given: object, most: int = 100) -> str:
    """A user's value for a message, cut short."""
    try:
        return repr(given)[:most]
    except ValueError:  # Python prints no integer of thousands of digits
        return "a huge number"


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> InputError:
    names = list(valid)
    close = difflib.get_close_matches(str(name)[:200], names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return InputError(f"unknown {kind} {quoted(name, 200)}{hint}; choose from: {', '.join(names)}")
