"""Excel workbooks and Parquet files, which pandas opens with the help of an extra."""

import importlib.util
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Any

from bufknap_env.basics.errors import InputError, missing_extra, unknown_name
from bufknap_env.files.columns import SAMPLE_ROWS, choose_columns, kept_columns
from bufknap_env.files.frames import read_frame
from bufknap_env.files.header import Header, Row, find_header, leave_out_titles
from bufknap_env.files.options import Options, option
from bufknap_env.files.report import Report
from bufknap_env.files.table import Table, as_text
from bufknap_env.files.unpacking import check_length

if TYPE_CHECKING:
    import pandas as pd

_MOST_CELLS = 10**8
_AS_TABS = "\t"  # a number that a sheet holds as text may come from any country


def is_workbook(data: bytearray) -> bool:
    return data.startswith(b"PK\x03\x04")


def is_parquet(data: bytearray) -> bool:
    return data.startswith(b"PAR1\x15")


def read_parquet(report: Report, data: bytearray, options: Options) -> Table:
    _require("pyarrow", "parquet")
    import pandas as pd
    import pyarrow.parquet

    with _as_input_error(report):
        metadata = pyarrow.parquet.read_metadata(io.BytesIO(data))
        report.check_count(metadata.num_rows)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        check_length(report.path, sum(group.total_byte_size for group in groups))
        frame = pd.read_parquet(io.BytesIO(data), engine="pyarrow")
    return read_frame(report, frame, options)


def read_workbook(report: Report, data: bytearray, options: Options) -> Table:
    report.line_is = "row"
    sheets = _sheets(report, data, options)
    headers = {name: _header(sheet, options) for name, sheet in sheets.items()}
    named = [name for name, header in headers.items() if header.is_named]
    possible = named or list(headers)
    if not possible:
        raise report.error("the workbook is empty; export it again")
    if len(possible) > 1:
        rivals = " and ".join(f"{name!r:.40}" for name in possible[:10])
        raise report.error(f"the sheets {rivals} each hold a table; choose with {option('sheet')}")
    sheet, header = sheets[possible[0]], headers[possible[0]]
    if len(sheets) > 1:
        report.note(f"only the sheet {possible[0]!r:.40} is read, as no other names the columns")
    chosen = choose_columns(report, header.names, header.sample, options)
    leave_out_titles(report, header, chosen)
    body = sheet[sheet.index > header.last_line]
    body = body.loc[[not _is_comment(cell) for cell in body[0]], :]
    frame = body[kept_columns(header.sample, chosen, len(header.names))]
    return Table(frame, header.names, chosen, _AS_TABS)


def _sheets(report: Report, data: bytearray, options: Options) -> dict[str, "pd.DataFrame"]:
    """The rows that are not blank, by their numbers, for each sheet that has some."""
    import pandas as pd

    members = []
    if zipfile.is_zipfile(io.BytesIO(data)):
        with _as_input_error(report):
            members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if not any(member.filename == "xl/workbook.xml" for member in members):
        raise report.error(
            "this is a zip archive, or a spreadsheet that is damaged or no .xlsx; unpack it, or "
            "save it as CSV"
        )
    check_length(report.path, sum(member.file_size for member in members))
    _require("openpyxl", "xlsx")
    sheets = {}
    with _as_input_error(report), pd.ExcelFile(io.BytesIO(data), engine="openpyxl") as file:
        for each in _wanted_sheets(file.book.worksheets, options):
            if (each.max_row or 0) * (each.max_column or 0) > _MOST_CELLS:
                raise report.error(
                    f"the sheet {each.title!r:.40} spans more than {_MOST_CELLS:,} cells; delete "
                    "the rows and columns past its table"
                )
            cells = file.parse(each.title, header=None, dtype=object, na_filter=False)
            cells = cells.mask(cells.isna(), "#ERROR!")  # empty cells are "", and errors NaN
            cells = cells.set_axis(range(1, len(cells) + 1))
            filled = cells[~cells.map(_is_blank).all(axis=1)] if len(cells) else cells
            if len(filled):
                sheets[each.title] = filled
    return sheets


def _wanted_sheets(sheets: list[Any], options: Options) -> list[Any]:
    if options.sheet is None:
        return [each for each in sheets if each.sheet_state == "visible"]
    named = [each for each in sheets if each.title == str(options.sheet)]
    if not named:
        raise unknown_name("sheet", options.sheet, [each.title for each in sheets])
    return named


def _header(sheet: "pd.DataFrame", options: Options) -> Header:
    rows = [
        Row(line, line, list(map(as_text, cells)), _is_comment(cells[0]))
        for line, *cells in islice(sheet.itertuples(name=None), 2 * SAMPLE_ROWS)
    ]
    return find_header({_AS_TABS: rows}, options)


def _is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def _is_comment(first_cell: Any) -> bool:
    return isinstance(first_cell, str) and first_cell.startswith("# ")


def _require(module: str, extra: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise missing_extra(extra)


@contextmanager
def _as_input_error(report: Report) -> Iterator[None]:
    """These libraries meet damage with errors of every type, and warn of styles that they lack."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise report.error(f"it cannot be opened ({error!s:.200}); save it again") from None
