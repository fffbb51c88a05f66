"""A file's bytes: unpacked, within the limits, and not of a format that we cannot read."""

import bz2
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from io import BufferedReader
from pathlib import Path

from bufknap_env.basics.errors import InputError, quoted

MAX_FILE_BYTES = 500_000_000
_MAX_LINE_BYTES = 20_000_000  # a published solution has a flag for each item on one line
_CHUNK = 1 << 20

_GZIP, _BZIP2, _XZ = rb"\x1f\x8b", rb"BZh\d(1AY|\x17rE)", rb"\xfd7zXZ"
_AS_FRAME = "read it with pandas or Polars, and pass the frame"
_NOT_TEXT = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    rb"(?s).{257}ustar(\0|  \0)": "a tar archive; unpack it, and give the folder",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive; unpack it",
    rb"\x28\xb5\x2f\xfd|[P-_]\x2a\x4d\x18": "compressed with zstd; unpack it with `zstd -d`",
    rb"\x04\x22\x4d\x18": "compressed with lz4; unpack it with `lz4 -d`",
    b"|".join((_GZIP, _BZIP2, _XZ)): "compressed twice; unpack it once",
    rb"(ARROW1|FEA1)\0|\xff{4}": f"a Feather or Arrow file; {_AS_FRAME}",
    rb"\x89HDF": f"an HDF5 file; {_AS_FRAME}",
    rb"SQLite format 3\0": f"an SQLite database; {_AS_FRAME}",
    rb"\x93NUMPY": "a NumPy array; load it, and pass a dict of its columns",
    rb"\x80[\x02-\x05]": "a pickle; load it if you trust it, and pass the frame",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the real file with `git lfs pull`",
}


def check_length(path: Path, length: int) -> None:
    if length > MAX_FILE_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB; "
            "split it, or keep only the columns that are needed"
        )


def checked_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{quoted(path)} is not a path; give a file's name, or named columns")
    file = Path(path)
    if not file.exists():
        raise InputError(f"there is no file {file}; check the name and the working folder")
    if file.is_dir():
        raise InputError(f"{file} is a folder; give one of the files in it")
    check_length(file, file.stat().st_size)
    return file


def read_bytes(path: Path) -> bytearray:
    content, row_bytes = bytearray(), 0
    with path.open("rb") as raw:
        try:
            for chunk in _chunks(raw):  # neither a pipe nor an archive tells its length
                content += chunk
                check_length(path, len(content))
                for start, what in _NOT_TEXT.items():
                    if re.match(start, content):
                        raise InputError(f"{path}: this is {what}")
                ends_a_row = any(end in chunk for end in _row_ends(content))
                row_bytes = 0 if ends_a_row else row_bytes + len(chunk)
                if row_bytes > _MAX_LINE_BYTES:
                    raise InputError(
                        f"{path} has a line of more than {_MAX_LINE_BYTES // 10**6} MB; "
                        "write each item on a line of its own"
                    )
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"cannot read {path} ({error}); restore it from a copy") from None
    return content


def _row_ends(content: bytearray) -> bytes:
    """JSON may hold all its records on one line, and some formats have no lines."""
    head = content[:200].translate(None, b"\0\xef\xbb\xbf\xfe\xff").lstrip()
    if b'"bufknap-' in head or head.startswith((b"PK\x03\x04", b"PAR1")):
        return bytes(range(256))
    return b"\n\r]}" if head.startswith((b"[", b"{")) else b"\n\r"


def _chunks(raw: BufferedReader) -> Iterator[bytes]:
    head = raw.peek(8)
    if re.match(_BZIP2, head):
        return _streams(raw, bz2.BZ2Decompressor)
    if re.match(_XZ, head):
        return _streams(raw, lzma.LZMADecompressor)
    file = gzip.open(raw) if re.match(_GZIP, head) else raw  # noqa: SIM115
    return iter(partial(file.read, _CHUNK), b"")


def _streams(
    raw: BufferedReader, new: Callable[[], bz2.BZ2Decompressor | lzma.LZMADecompressor]
) -> Iterator[bytes]:
    """bz2.open and lzma.open stop in silence at padding, or at a damaged later stream."""
    stream, packed = None, b""
    while packed := packed or raw.read1():
        if stream is None and not (packed := packed.lstrip(b"\0")):
            continue
        stream = stream or new()
        yield stream.decompress(packed, _CHUNK)
        while not (stream.eof or stream.needs_input):
            yield stream.decompress(b"", _CHUNK)
        stream, packed = (None, stream.unused_data) if stream.eof else (stream, b"")
    if stream is not None:
        raise EOFError("it is cut off")
