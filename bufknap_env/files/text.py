"""From a file's bytes to its lines."""

import math
import re
from functools import cached_property

from bufknap_env.basics.limits import MAX_ITEMS
from bufknap_env.files.options import Options, option
from bufknap_env.files.report import Report

# A table has few words to tell code pages apart by, so each further one spoils the guess.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1251", "latin_1"]
_SAMPLED_LETTERS, _SPARE_LINES = 4096, 1000
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_OPENING = re.compile(r"(?:[ \t]*(?:#.*)?\n)*+")
_HEAD = re.compile(_OPENING.pattern + r"(?:.*\n?){0,10000}+")
_BLANK_OR_COMMENT = re.compile(r"\n[ \t]*+(?=\n|# |$)")
_OTHER_COMMENT = re.compile(r"[ \t]*(;|(?:%|//|--|!)(?=[\s%/!-]|$))")


class Text:
    """A file's content, in which every line ends with a line feed and every comment has a #."""

    def __init__(self, report: Report, data: bytearray, options: Options) -> None:
        content = _decoded(report, data, options).removeprefix("\ufeff")
        content = content.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
        if not content or content.isspace():
            raise report.error("the file is empty; export it again")
        if content.startswith("```"):
            raise report.error("it begins with a Markdown fence; delete the lines with ```")
        self.report, self.content = report, _with_hashes(content)
        self._breaks = content.count("\n")
        report.check_count((self._breaks - _SPARE_LINES) // 2)  # blank lines cost memory too

    @cached_property
    def head(self) -> list[str]:
        """Enough lines to recognise the layout, which is known before the rest is split."""
        return self.content[: _end_of(_HEAD, self.content)].split("\n")

    def lines(self, rows_after: int = 0) -> list[str]:
        """All the lines, unless too many rows follow the first `rows_after` of them."""
        self.check_rows(rows_after)
        return self.content.split("\n")

    def check_rows(self, after: int = 0) -> None:
        rows = self._breaks + 1 - after
        if rows > MAX_ITEMS:
            start = len("\n".join(self.head[:after]))
            spare = sum(1 for _ in _BLANK_OR_COMMENT.finditer(self.content, start))
            self.report.check_count(rows - spare)


def _decoded(report: Report, data: bytearray, options: Options) -> str:
    from charset_normalizer import from_bytes

    not_text = report.error(f"this is not text; export it as CSV, or give {option('encoding')}")
    if options.encoding:
        try:
            return data.decode(options.encoding)
        except UnicodeError as error:
            message = f"this is not {options.encoding} text ({error}); correct {option('encoding')}"
            raise report.error(message) from None
    found = from_bytes(
        data, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False
    )
    # The library's ranking takes some small files of clean UTF-8 for another encoding.
    in_utf_8 = (each for each in found if each.encoding == "utf_8" and 0 not in data[:2])
    best = next(in_utf_8, found.best())
    if best is None:
        raise not_text
    content, sample = str(best), str(best)[:_SAMPLED_LETTERS]
    if len(_CONTROL.findall(sample)) > 2 + len(sample) // 20:
        raise not_text
    if best.encoding != "utf_8" and not best.bom and not content.isascii():
        report.guessed_encoding = best.encoding
    return content


def _with_hashes(content: str) -> str:
    """A file that opens with another kind of comment, as job logs do with ;, gets # for each."""
    found = _OTHER_COMMENT.match(content, _end_of(_OPENING, content))
    if found is None:
        return content
    mark = found[1]
    ending = "" if mark == ";" else r"(?=[\s%/!-]|$)"
    marked = re.sub(rf"(?m)^[ \t]*+{mark}{ending}[{mark[0]} \t]*", "# ", content)
    rest = re.sub(r"(?m)^# .*", "", marked)
    if rest.isspace() or not rest or (mark == ";" and ";" in rest):  # then it is an empty cell
        return content
    return marked


def _end_of(pattern: re.Pattern[str], content: str) -> int:
    found = pattern.match(content)
    return found.end() if found else 0
