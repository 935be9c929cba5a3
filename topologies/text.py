"""From a file to text, however it was compressed, encoded and its lines ended.

This is the one place that opens input files. It enforces the size limits, names files that are not
text at all, and warns when it has to guess a code page.
"""

import codecs
import gzip
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader, BytesIO
from pathlib import Path
from typing import Any, TypeAlias

from sparseroute.topologies import limits
from sparseroute.topologies.errors import InputError, quoted

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
NPY = b"\x93NUMPY"
_GZIP = b"\x1f\x8b"
_NOT_TEXT = {
    (NPY,): "a NumPy array; name a topology as the source, and a matrix with --demands",
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or archive; save it as CSV, or unpack it",
    (_GZIP, b"BZh91AY", b"\xfd7zXZ"): "compressed other than by one gzip; unpack it first",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a pickle, which could run code and is never read; save it as node-link JSON"
    ),
    (b"version https://git-lfs",): "a Git LFS pointer; fetch the file with 'git lfs pull'",
}
_NPZ = "an .npz archive; save one of its arrays with numpy.save"
LEGACY_GUESS = "read as Windows-1252"

_OWN_FILE = re.compile(rb'\{\s*"format":\s*"sparseroute-')
_EMPTY = "the file is empty"
_NUL = "\0"
_FENCED = re.compile(r"```\w*(\n.*\n)```\s*", re.DOTALL)
_STRAY_BYTE = re.compile(r"^(?![ \t]*#).*\ufffd", re.MULTILINE)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_CHUNK = 2**20

_File: TypeAlias = "BufferedReader[Any] | gzip.GzipFile"


@contextmanager
def opened(path: Path) -> Iterator[_File]:
    """The file's bytes, unpacked if it is gzipped. A pipe is read whole, so that it can seek."""
    try:
        with path.open("rb") as raw:
            file = raw if raw.seekable() else BufferedReader(BytesIO(all_bytes(raw)))
            yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("the gzip data is damaged or ends too early") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def all_bytes(file: _File) -> bytearray:
    """The rest of a file, unless that is above the limit for its kind."""
    data, size = bytearray(file.read(_CHUNK)), 0
    # A few megabytes of gzip can unpack to gigabytes, so they never get the higher limit.
    is_packed, is_own = isinstance(file, gzip.GzipFile), bool(_OWN_FILE.match(data))
    limit = limits.OWN_FILE_BYTES if is_own and not is_packed else limits.FILE_BYTES
    if file.seekable() and not is_packed:  # Otherwise only reading it tells its size.
        here, size = file.tell(), file.seek(0, os.SEEK_END)
        file.seek(here)
    while max(size, len(data)) <= limit:
        if not (chunk := file.read(_CHUNK)):
            return data
        data += chunk
    advice = "; unpack it first" if is_own and is_packed else ""
    raise InputError(f"the file's content is above the limit of {limit >> 20:,} MiB{advice}")


def read_text(path: Path, encoding: str | None, warnings: list[str]) -> str:
    """The file's text with plain line ends. `encoding` serves if the file is not Unicode."""
    with opened(path) as file:
        text = as_text(all_bytes(file), path.name, encoding, warnings)
    if not text:
        raise InputError(_EMPTY)
    return text


def read_unicode(path: Path, format_name: str) -> str:
    """The text of a format that prescribes UTF-8, where a code page is never guessed.

    A stray byte does no harm on a comment line, and is let pass there.
    """
    with opened(path) as file:
        data = all_bytes(file)
    _refuse_binary(data)
    text = _tidied(data.decode(_marked_encoding(data) or "utf-8", "replace"))
    if "\ufffd".encode() not in data and (stray := _STRAY_BYTE.search(text)):
        raise InputError(
            f"line {line_at(text, stray.start())} is not UTF-8, as {format_name} must be; "
            "save the file as UTF-8"
        )
    if not text:
        raise InputError(_EMPTY)
    return text


def as_text(data: bytearray, name: str, encoding: str | None, warnings: list[str]) -> str:
    """Like `read_text` for the bytes of the file `name`, but a blank file gives ""."""
    _refuse_binary(data)
    return _tidied(_decode(data, name, encoding, warnings))


def line_at(text: str, offset: int) -> int:
    """The number of the line that holds this character, from 1."""
    return text.count("\n", 0, offset) + 1


def _refuse_binary(data: bytearray) -> None:
    for signatures, kind in _NOT_TEXT.items():
        if data.startswith(signatures):
            is_npz = data.startswith(b"PK") and b".npy" in data[:200]
            raise InputError(f"this is {_NPZ if is_npz else kind}")
    if data.startswith(b"ustar", 257) and b"\0" in data[:257]:
        raise InputError("this is a tar archive; unpack it first")


def _tidied(text: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if fenced := _FENCED.fullmatch(text):
        text = fenced[1]
    if _NUL in text:
        raise InputError(f"line {line_at(text, text.index(_NUL))}: binary data, not text")
    return "" if text.isspace() else text


def _decode(data: bytearray, name: str, encoding: str | None, warnings: list[str]) -> str:
    if marked := _marked_encoding(data):
        return _decode_as(data, marked)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        first_odd_byte = error.start
    if encoding:
        return _decode_as(data, encoding)
    declared = _DECLARED.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        return _decode_as(data, declared[1].decode())
    # Text that is mostly valid UTF-8 is not in a code page: a byte has gone astray.
    patched = data.decode("utf-8", "replace")
    beyond_ascii = len(patched) - len(patched.encode("ascii", "ignore"))
    text = _decode_as(data, "utf-8" if beyond_ascii > 2 * patched.count("\ufffd") else "cp1252")
    line = line_at(text, first_odd_byte)
    words = text[max(0, first_odd_byte - 10) : first_odd_byte + 10]
    warnings.append(
        f"{name} is not UTF-8: {LEGACY_GUESS}, so line {line} has {quoted(words)} (see --encoding)"
    )
    return text


def _marked_encoding(data: bytearray) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero bytes beside ASCII characters.
    zeros = [index for index, byte in enumerate(data[:4]) if byte == 0]
    return "utf-16-le" if zeros == [1, 3] else "utf-16-be" if zeros == [0, 2] else None


def _decode_as(data: bytearray, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line}: not {encoding} text (see --encoding)") from None
    except (LookupError, UnicodeError):
        raise InputError(f"line 1: unknown encoding {quoted(encoding)} (see --encoding)") from None
