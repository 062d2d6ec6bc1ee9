"""Unpack and decode a file, whatever its name says, into a grid for each table that it may hold."""

import codecs
import gzip
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import IO, Any

from skfuzzyvol.prices.tables.cells import STORED
from skfuzzyvol.prices.tables.grid import SAMPLE_ROWS, Grid, join_rows, split_text, unwrap
from skfuzzyvol.prices.tables.names import FOREIGN_SPELLINGS

MAX_BYTES = 10**9

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}
_CODE_PAGES = "cp1252 cp1251 cp1250 cp1254 cp1253 cp866 koi8_r gb18030 cp932 cp949 cp950"
_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
NO_TABLE = re.compile(r"/$|(^|/)(\.|__MACOSX|read_?me|licen[cs]e)|\.pdf$", re.IGNORECASE)


def read_grids(
    path: Path, encoding: str | None, date_format: str | None, separator: str | None = None
) -> dict[str, Grid]:
    """Return each sheet of a workbook by name, or any other file under the name ''."""
    _check_bytes("The file", path.stat().st_size)
    with path.open("rb") as file:
        content = _read("The file", file)
    if content.startswith(b"\x1f\x8b"):
        with _reporting_damage(".gz file"):
            content = _read("The unpacked file", gzip.GzipFile(fileobj=io.BytesIO(content)))
    if content.startswith(_ZIP):
        content = _unzip(content)
    if content.startswith((_ZIP, _XLS)):
        grids = _read_workbook(content)
    else:
        is_parquet = content[:4] == content[-4:] == b"PAR1" and b"\0" in content
        content = _read_parquet(content) if is_parquet else _as_utf8(content, encoding)
        if b"\r" in content:
            content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        content = content.rstrip(b"\x1a")
        grids = {"": split_text(content, date_format, separator)}
    return {name: unwrap(grid, date_format) for name, grid in grids.items()}


class _Refusal(ValueError):
    """The file is sound, but not one to read."""


@contextmanager
def _reporting_damage(kind: str) -> Iterator[None]:
    try:
        yield
    except (_Refusal, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Parsers raise any type, and a panic of Rust is no Exception.
        if "limit exceeded" in str(error):
            raise _Refusal("A sheet spans too many cells. Delete any far from the table.") from None
        raise ValueError(f"The {kind} is damaged, cut short or encrypted ({error}).") from None


def _check_bytes(what: str, size: int) -> None:
    if size > MAX_BYTES:
        raise _Refusal(f"{what} is larger than the limit of {MAX_BYTES / 1e9:g} GB. Split it up.")


def _read(what: str, file: IO[bytes] | gzip.GzipFile) -> bytes:
    """Count bytes as they come, since a pipe has no size and an archive may lie about it."""
    content = io.BytesIO()
    while content.write(file.read(2**20)):
        _check_bytes(what, content.tell())
    return content.getvalue()


def _unzip(content: bytes, is_inner: bool = False) -> bytes:
    """Return the one table in an archive, or the workbook that it is."""
    with _reporting_damage(".zip file or workbook"), zipfile.ZipFile(io.BytesIO(content)) as packed:
        if any(part.compress_type > zipfile.ZIP_DEFLATED for part in packed.infolist()):
            raise _Refusal("The archive has an unusual kind of compression. Unpack it first.")
        if {"[Content_Types].xml", "mimetype"} & set(packed.namelist()):
            _check_bytes("The unpacked workbook", sum(part.file_size for part in packed.infolist()))
            with zipfile.ZipFile(book := io.BytesIO(), "w") as copy:
                for name in set(packed.namelist()):
                    # As text, an error such as #DIV/0! is reported. calamine would drop it.
                    part = _read("The unpacked workbook", packed.open(name))
                    copy.writestr(name, part.replace(b' t="e"', b' t="str"'))
            return book.getvalue()
        names = [name for name in packed.namelist() if not NO_TABLE.search(name)]
        if len(names) != 1 or is_inner:
            raise _Refusal(
                f"The archive holds {len(names) + is_inner} files. Unpack the table first."
            )
        content = _read("The unpacked file", packed.open(names[0]))
        return _unzip(content, is_inner=True) if content.startswith(_ZIP) else content


def _read_workbook(content: bytes) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook

    def as_text(value: Any) -> str:
        return (
            STORED + repr(value).removesuffix(".0") if type(value) in (int, float) else str(value)
        )

    with _reporting_damage("workbook"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = map(book.get_sheet_by_name, book.sheet_names)
        return {
            sheet.name: join_rows(map(as_text, row) for row in sheet.to_python(False))
            for sheet in sheets
        }


def _read_parquet(content: bytes) -> bytes:
    try:
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise ImportError("Parquet needs pyarrow. Install it with: pip install pyarrow") from None
    with _reporting_damage("Parquet file"):
        file = ParquetFile(io.BytesIO(content))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        _check_bytes("The unpacked file", sum(group.total_byte_size for group in groups))
        text = io.BytesIO()
        for batch in file.iter_batches(10_000, use_threads=False):
            frame = batch.to_pandas()
            numbered = frame.index.names == [None] and frame.index.dtype.kind == "i"
            frame.to_csv(text, header=not text.tell(), index=not numbered, lineterminator="\n")
            _check_bytes("The unpacked file", text.tell())
        return text.getvalue()


def _as_utf8(content: bytes, encoding: str | None) -> bytes:
    if not encoding and content.isascii() and b"\0" not in content:
        return content
    marked = next((name for marks, name in _MARKS.items() if content.startswith(marks)), None)
    encoding = encoding or marked or _guess_encoding(content)
    try:
        content = content.decode(encoding).replace("\ufeff", "").encode()
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not the name of an encoding.") from None
    except UnicodeError as error:
        raise ValueError(f"The text is not {encoding} ({error}). Pass encoding=.") from None
    if b"\0" in content:
        raise ValueError("This is neither text nor a workbook or Parquet. Save it as CSV.")
    return content


def _guess_encoding(content: bytes) -> str:
    even, odd = content[:1000:2], content[1:1000:2]
    for name, high, low in ("utf-16-le", odd, even), ("utf-16-be", even, odd):
        if 2 * high.count(0) > len(high) and 0 not in low:
            return name
    if _fits(content, "utf-8"):
        return "utf-8"
    # A price file has too little text for statistics to be reliable, so look for words first.
    pages = [page for page in _CODE_PAGES.split() if _fits(content, page)] or ["latin-1"]
    foreign = (line for line in io.BytesIO(content) if not line.isascii())
    sample = b"".join(islice(foreign, SAMPLE_ROWS))[:100_000]
    spelled = {page: re.findall(r"\w+", sample.decode(page, "ignore").lower()) for page in pages}
    known = {page: len(FOREIGN_SPELLINGS.intersection(spelled[page])) for page in pages}
    if max(known.values()) or b"\0" in content or not re.search(rb"[\x80-\xff]{3}", sample):
        return max(pages, key=known.__getitem__)
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=pages).best()
    return best.encoding if best else pages[0]


def _fits(content: bytes, encoding: str) -> bool:
    with suppress(UnicodeError):
        return content.decode(encoding) is not None
    return False
