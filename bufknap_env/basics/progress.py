"""Progress on standard error: a bar on a terminal, and otherwise a plain line now and then."""

import sys
from typing import Any

from tqdm import tqdm

_SECONDS_BETWEEN_LINES = 30


class _Lines(tqdm):
    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        if msg is None:  # an empty message would wipe the bar
            print(self, file=sys.stderr, flush=True)


def progress_bar(**options: Any) -> tqdm:
    """The options are those of tqdm."""
    if sys.stderr.isatty():
        return tqdm(**options)
    options.update(delay=_SECONDS_BETWEEN_LINES, mininterval=_SECONDS_BETWEEN_LINES, miniters=1)
    options.update(ncols=0, leave=False)  # the figures, with no bar
    return _Lines(**options)
