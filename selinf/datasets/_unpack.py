"""A file's bytes, decompressed within the size limit, and its text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from selinf._utils import limits
from selinf.datasets._options import Options

_OPENERS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_WORKBOOK_PART = re.compile(r"(^|/)workbook\.(xml|bin)$|^content\.xml$")
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def _check_size(size: int, how: str) -> None:
    limits.check_limit(
        size,
        limits.FILE_BYTES,
        f"It holds {{}} bytes {how}",
        "keep only the rows and columns that you need",
    )


def unpacked(path: Path) -> bytes:
    """The content of the file, or of the one file compressed in it. A workbook stays zipped."""
    _check_size(path.stat().st_size, "on disk")
    with path.open("rb") as file:
        start = file.read(16)
    try:
        if start.startswith(b"PK\x03\x04"):
            return _unzipped(path)
        for magic, opener in _OPENERS.items():
            if re.match(magic, start):
                # Count first, so that a file past the limit is never held in memory.
                with opener(path) as stream:
                    while stream.read(1 << 24):
                        _check_size(stream.tell(), "or more once decompressed")
                    stream.seek(0)
                    return bytes(stream.read())
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise ValueError(
            f"It is damaged or cut short, and cannot be decompressed ({error})."
        ) from error
    return path.read_bytes()


def _unzipped(path: Path) -> bytes:
    with zipfile.ZipFile(path) as archive:
        _check_size(sum(entry.file_size for entry in archive.infolist()), "once decompressed")
        if any(map(_WORKBOOK_PART.search, archive.namelist())):
            return path.read_bytes()
        names = [
            name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)
        ]
        if len(names) != 1:
            raise ValueError(
                f"It is an archive of {len(names)} files; "
                "extract the table, or save it as CSV or .xlsx."
            )
        content = archive.read(names[0])
    if content.startswith(b"PK\x03\x04"):  # a zipped workbook, itself an archive
        with zipfile.ZipFile(io.BytesIO(content)) as inner:
            _check_size(sum(entry.file_size for entry in inner.infolist()), "once decompressed")
    return content


def is_workbook(content: bytes) -> bool:
    """Whether unpacked content is a zipped workbook, or one in Excel's older format."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark declares."""
    return next((name for mark, name in _MARKS if content.startswith(mark)), None)


def decoded(content: bytes, options: Options) -> str:
    """The text, in the known encoding, or else UTF-8, or with a warning Windows-1252."""
    known = options.encoding
    sample = content[:2000]
    if not known and sample.count(0) > len(sample) / 4:
        known = "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"There is no `encoding` called {known!r}.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        # Western text has an accent here and there. Whole words of high bytes are another script.
        if known or re.search(rb"[\x80-\xff]{4}|[\x00\x81\x8d\x8f\x90\x9d]", content):
            raise ValueError(
                f"Line {line} is not {known or 'UTF-8'} text; name the file's code page, as in "
                'encoding="cp1251".'
            ) from None
        if not content.decode("utf-8", "ignore").isascii():
            raise ValueError(
                f"Line {line} is not UTF-8, though other text in the file is. Correct that line, "
                "or name the file's code page as `encoding`."
            ) from None
        text = content.decode("cp1252")
        options.warn(
            f"Line {line} is not UTF-8, so the file was read as Windows-1252. If accented letters "
            "look wrong, name its code page as `encoding`."
        )
    if "\0" in text:
        raise ValueError(
            "It is not text, nor a workbook, nor a Parquet, Stata, SPSS, SAS or R file. "
            "It may be damaged; if it is text, check `encoding`."
        )
    return text.removeprefix("\ufeff").removesuffix("\x1a")
