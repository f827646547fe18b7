"""Finding the encoding of a text file."""

import codecs
import re
from typing import IO

import charset_normalizer

from harzoo.errors import DataError
from harzoo.io.files import limits
from harzoo.io.files.sources import Source
from harzoo.io.remarks import NotARecording, Remarks

STRAY_BYTES = "harzoo.stray_bytes"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# A log has too few words to tell all code pages apart, so only these are candidates.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "big5", "mac_roman"]
_CELL = re.compile(rb'[^,;\t\r\n"]+')
_CONTROL = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])
_WESTERN_WORD = re.compile(r"(?:[ -~]|[°²³µº·±–’À-ÖØ-öø-ÿŒœ]{1,2}(?![^ -~]))*")
_ENOUGH_WORDS = 500


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.end]
    return stray.decode("cp1252", "replace") if error.encoding == "utf-8" else "\ufffd", error.end


codecs.register_error(STRAY_BYTES, _as_western)


def _is_utf8(word: bytes) -> bool:
    return "\ufffd" not in word.decode("utf-8", "replace")


def _foreign_words(source: Source, stream: IO[bytes]) -> list[bytes]:
    """The distinct cells that are not ASCII, in those parts of the file that are not UTF-8."""
    words: dict[bytes, None] = {}
    size = 0
    while len(words) < _ENOUGH_WORDS and (block := stream.read(2**20)):
        block += stream.readline(limits.MAX_LINE_CHARACTERS)
        size += len(block)
        limits.check_unpacked(source.name, size, source.size)
        if not block.isascii() and not _is_utf8(block):
            words |= dict.fromkeys(
                cell[:200] for cell in _CELL.findall(block) if not cell.isascii()
            )
    return list(words)[:_ENOUGH_WORDS]


def _code_page(words: list[bytes]) -> str:
    if all(_WESTERN_WORD.fullmatch(word.decode("cp1252", "replace")) for word in words):
        return "cp1252"
    sample = b" ".join(words) + b" "
    best = charset_normalizer.from_bytes(
        sample * (200 // len(sample) + 1), cp_isolation=_CODE_PAGES
    ).best()
    return best.encoding if best else "cp1252"


def find_encoding(source: Source, given: str | None, remarks: Remarks) -> str:
    """The file's byte-order mark, or else `given`, or else the best guess."""
    with source.open() as stream:
        head = stream.read(4096)
        for mark, encoding in _MARKS:
            if head.startswith(mark):
                return encoding
        if given:
            try:
                b"text".decode(given, "replace")
            except (LookupError, UnicodeError):
                raise DataError(
                    f"Unknown --encoding {given!r}. Try utf-8, cp1252, cp1251, cp932 or gb18030."
                ) from None
            return given
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > 0.3 * len(head) > 10 * min(even, odd):
            return "utf-16-be" if even > odd else "utf-16-le"
        control = len(head) - len(head.translate(None, _CONTROL))
        if control > 0.02 * len(head) or head.count(0) > 0.5 * len(head):
            raise NotARecording("it is not a text table or a workbook")
        stream.seek(0)
        words = _foreign_words(source, stream)
    if 2 * sum(map(_is_utf8, words)) >= len(words):
        return "utf-8"
    encoding = _code_page(words)
    example = words[0].decode(encoding, "replace")[:40]
    remark = remarks.note if encoding == "cp1252" else remarks.warn
    remark(f"read as {encoding} text. If {example!r} looks wrong, pass --encoding.", source.name)
    return encoding
