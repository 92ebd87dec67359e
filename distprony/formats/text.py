"""Bytes to text: compression, byte-order marks, code pages and line ends."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from distprony.formats import limits
from distprony.formats.reading import Reading
from distprony.notes import Code

SNIFFED_BYTES = 1 << 16
GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
# The UTF-32 mark begins with the UTF-16 one, so it goes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
# Marks left inside by joining files, DOS's end of file, and the padding of a file cut short by a crash.
IGNORED = ("\ufeff", "\x1a", "\x00")
# As instruments that speak in NMEA's manner end each line.
_CHECKSUM = re.compile(r"(?<=[\d.,])\*[0-9A-Fa-f]{2,4}(?=[ \r]*$)", re.MULTILINE)


def encoding_of(head: bytes, reading: Reading) -> str:
    for mark, name in MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        if reading.options.encoding is None:
            reading.warn(Code.ENCODING_ASSUMED, "not Unicode, so read as cp1252. If names look wrong, give --encoding.")
        return reading.options.encoding or "cp1252"
    return "utf-8"


def decoded(data: bytes, reading: Reading) -> str:
    return _tidied(data.decode(encoding_of(data, reading), errors="replace"))


class Lines:
    """A text file in blocks of whole lines, each ended by a line feed unless the file stops short of one."""

    def __init__(self, stream: Any, size: int, reading: Reading) -> None:
        encoding = encoding_of(stream.read(SNIFFED_BYTES), reading)
        stream.seek(0)
        self._text = io.TextIOWrapper(stream, encoding, errors="replace")
        self._size, self._reading, self._given = size, reading, 0

    def block(self, characters: int) -> str:
        text = self._text.read(characters)
        rest = self._text.readline(limits.LONGEST_LINE)
        if len(rest) == limits.LONGEST_LINE:
            raise self._reading.error(f"a line is over {limits.LONGEST_LINE:,} characters. Export a row a sample.")
        self._given += len(text) + len(rest)
        limits.check_expansion(self._size, self._given, self._reading)
        return _tidied(text + rest)


@contextmanager
def open_lines(path: Path, reading: Reading) -> Iterator[Lines]:
    """A text file that is plain, gzipped, or alone in a zip file."""
    size = path.stat().st_size
    try:
        with ExitStack() as stack:
            stream: Any = stack.enter_context(path.open("rb"))
            magic = stream.peek(len(ZIP))
            if magic.startswith(GZIP):
                stream = stack.enter_context(gzip.open(stream))
            elif magic.startswith(ZIP):
                packed = stack.enter_context(zipfile.ZipFile(stream))
                stream = stack.enter_context(packed.open(_only_member(packed, size, reading)))
            yield Lines(stream, size, reading)
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, NotImplementedError) as error:
        raise reading.error(f"it cannot be unpacked ({error}). Copy it again, or unpack it yourself.") from None


def _only_member(packed: zipfile.ZipFile, size: int, reading: Reading) -> zipfile.ZipInfo:
    members = [each for each in packed.infolist() if not each.is_dir() and not each.filename.startswith("__MACOSX")]
    if len(members) != 1 or members[0].flag_bits & 1:
        raise reading.error("a zip file is read only if it holds one file and has no password. Unpack it.")
    limits.check_expansion(size, members[0].file_size, reading)
    return members[0]


def _tidied(text: str) -> str:
    for character in IGNORED:
        if character in text:
            text = text.replace(character, "")
    return _CHECKSUM.sub("", text) if "*" in text else text
