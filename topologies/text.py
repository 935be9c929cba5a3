"""From a file to text, whatever encoding and line ends it was saved with.

This is the one place that opens input files. It enforces the size limit, names files that are not
text at all, and warns when it has to guess a code page.
"""

import codecs
import re
from pathlib import Path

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
_NOT_TEXT = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or archive; save it as CSV, or unpack it",
    (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ"): "compressed; unpack it first",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a pickle, which could run code and is never read; save it as node-link JSON"
    ),
    (b"version https://git-lfs",): "a Git LFS pointer; fetch the file with 'git lfs pull'",
}
LEGACY_GUESS = "read as Windows-1252"

_NUL = "\0"
_FENCED = re.compile(r"```\w*(\n.*\n)```\s*", re.DOTALL)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


def read_text(path: Path, encoding: str | None, warnings: list[str]) -> str:
    """The file's text with plain line ends. `encoding` serves if the file is not Unicode."""
    data = _read_bytes(path)
    for signatures, kind in _NOT_TEXT.items():
        if data.startswith(signatures):
            raise InputError(f"this is {kind}")
    text = _decode(data, path.name, encoding, warnings)
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if fenced := _FENCED.fullmatch(text):
        text = fenced[1]
    if _NUL in text:
        raise InputError(f"line {line_at(text, text.index(_NUL))}: binary data, not text")
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def _read_bytes(path: Path) -> bytes:
    chunks, size = [], 0
    try:
        with path.open("rb") as file:
            # A pipe has no size until it has been read.
            stated = path.stat().st_size
            while max(stated, size) <= limits.FILE_BYTES and (chunk := file.read(2**20)):
                chunks.append(chunk)
                size += len(chunk)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError("is not a file name") from None
    if max(stated, size) > limits.FILE_BYTES:
        raise InputError(f"the file is above the limit of {limits.FILE_BYTES // 2**20} MiB")
    return b"".join(chunks)


def _decode(data: bytes, name: str, encoding: str | None, warnings: list[str]) -> str:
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


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero bytes beside ASCII characters.
    zeros = [index for index, byte in enumerate(data[:4]) if byte == 0]
    return "utf-16-le" if zeros == [1, 3] else "utf-16-be" if zeros == [0, 2] else None


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line}: not {encoding} text (see --encoding)") from None
    except (LookupError, UnicodeError):
        raise InputError(f"line 1: unknown encoding {quoted(encoding)} (see --encoding)") from None
