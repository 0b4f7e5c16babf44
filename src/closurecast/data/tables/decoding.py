"""From the bytes of a text file to UTF-8."""

import codecs
import re

from closurecast.core.errors import ClosurecastError

_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's, so it goes first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_UNUSED_IN_WESTERN_TEXT = re.compile(rb"[\x81\x83\x86-\x89\x8b\x8d\x8f\x90\x98\x9b\x9d]")


def to_utf8(raw: bytes, label: str, encoding: str | None, notes: list[str]) -> bytes:
    """`encoding` is used only when the file has no byte-order mark and is not UTF-8."""
    if wide := _wide_encoding(raw):
        return _recode(raw, wide, label)
    raw = raw.removeprefix(codecs.BOM_UTF8)
    if raw.isascii():
        return raw
    text = raw.decode("utf-8", "surrogateescape")
    if not _STRAY_BYTES.search(text):
        return raw
    if encoding:
        return _recode(raw, encoding, label)

    def as_western(match: re.Match[str]) -> str:
        stray = match[0].encode("utf-8", "surrogateescape")
        # Western accents come one or two at a time; other scripts fill whole words.
        around = text[max(match.start() - 1, 0) : match.end() + 1]
        if sum(not char.isascii() for char in around) > 2 or _UNUSED_IN_WESTERN_TEXT.search(stray):
            line = text.count("\n", 0, match.start()) + 1
            raise ClosurecastError(
                f"{label}, row {line}: the text is neither UTF-8 nor Western European. Save it as "
                "UTF-8, or name its encoding, as in data.encoding=cp1251."
            )
        return stray.decode("cp1252")

    text, count = _STRAY_BYTES.subn(as_western, text)
    notes.append(
        f"{label} is not UTF-8; its accents and symbols ({count:,}) were read as Windows-1252. "
        "If names look wrong, set data.encoding."
    )
    return text.encode()


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    head = raw[:400]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 > others.count(0):
            return encoding
    return None


def _recode(raw: bytes, encoding: str, label: str) -> bytes:
    try:
        return raw.decode(encoding).encode()
    except LookupError:
        raise ClosurecastError(f"There is no text encoding '{encoding}'.") from None
    except UnicodeError as error:
        raise ClosurecastError(f"{label} is not valid {encoding}: {error}.") from None
