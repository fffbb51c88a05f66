"""The forms that `time_format` names: a count since an epoch, or a format for strptime."""

import re
from datetime import UTC, datetime, timedelta
from fractions import Fraction

from bufknap_env.basics.errors import InputError, quoted
from bufknap_env.files.numerals import parse
from bufknap_env.files.options import option

_UNIX, _EXCEL = datetime(1970, 1, 1, tzinfo=UTC), datetime(1899, 12, 30)
_MICROSECONDS = {
    "%s": Fraction(10**6),
    "unix": Fraction(10**6),
    "unix-ms": Fraction(10**3),
    "unix-us": Fraction(1),
    "unix-ns": Fraction(1, 10**3),
}
_FIRST_EXCEL_DAY = 61  # Excel counts a 29 February 1900, which never was
_PLACES_OF_A_MILLISECOND = 8
_LIKELY_YEARS = range(1980, 2100)
# A field, the fields of which it needs one, and what strptime would do without.
_NEEDS = (
    ("p", "I", "%p has no effect without %I; write %I in place of %H"),
    ("I", "p", "%I leaves the half of the day open; add %p, or write %H"),
    ("d", "mbB", "it has a day but no month; write the month as %m or %b"),
    ("UWV", "aAwu", "a week has no effect without a weekday; add %a or %w"),
    ("HIMSX", "djaAwucx", "it has a time but no day; add the day as %d"),
)


def check_format(form: str) -> None:
    """Refuse a format of which strptime would ignore a field, or make one up."""
    if form in _MICROSECONDS or form == "excel":
        return
    start = f"the time format is {quoted(form)}"
    fields = set(re.findall("%(.)", form)) - {"%"}
    if not fields:
        raise InputError(
            f"{start}; give one for strptime, or %s, unix-ms, unix-us, unix-ns or excel"
        )
    if not fields & set("YyGcx"):
        raise InputError(
            f"{start}, which has no year, so December would follow January; add the year to the "
            f"times, or give a column of years or dates as a second {option('time_column')}"
        )
    for given, needed, fault in _NEEDS:
        if fields & set(given) and not fields & set(needed):
            raise InputError(f"{start}: {fault}")


def has_short_year(form: str) -> bool:
    return bool({"y", "x"} & set(re.findall("%(.)", form)))


def formatted(cell: str, form: str) -> datetime | None:
    """None if the cell does not have that form."""
    try:
        if form in _MICROSECONDS or form == "excel":
            return _counted(cell, form)
        if "%Z" in form and "%z" not in form:  # strptime reads a zone's name, and then drops it
            cell, form = re.sub(r"UTC|GMT", "+0000", cell), form.replace("%Z", "%z")
        return datetime.strptime(" ".join(cell.split()), form)
    except (ValueError, OverflowError, re.error):
        return None


def likely_count(cell: str) -> str | None:
    """The format under which a number is a moment of our times."""
    for form in ("%s", "unix-ms", "unix-us", "unix-ns", "excel"):
        moment = formatted(cell, form)
        if moment and moment.year in _LIKELY_YEARS:
            return form
    return None


def _counted(cell: str, form: str) -> datetime | None:
    number = parse(cell, ".") or parse(cell, ",")
    if number is None or number[0] < 0:
        return None
    digits, power = number
    count = digits * 10**power if power >= 0 else Fraction(digits, 10**-power)
    if form != "excel":
        return _UNIX + timedelta(microseconds=round(count * _MICROSECONDS[form]))
    if count < _FIRST_EXCEL_DAY:
        return None
    # 45364.33333 stands for 08:00:00, and must not fall into the hour before.
    seconds = round(count * 86400, 3 if -power >= _PLACES_OF_A_MILLISECOND else 0)
    return _EXCEL + timedelta(milliseconds=int(seconds * 1000))
