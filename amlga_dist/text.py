"""Text as people's editors and programs write it."""

import codecs
import re
from collections.abc import Sequence

# Python's `float` takes too much, such as `1_0`. Fortran writes 1.5D+03, and drops the letter in 0.15-100.
NUMBER = (
    r"[+-]?(?:[0-9]?\.[0-9]+[+-][1-9][0-9]{2}|(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[ed][+-]?[0-9]+)?|infinity|inf|nan)"
)
CUT = "[...]"  # marks where the start of a text is left out, so that the rest of a cut line is not read as a number
_NUMBER = re.compile(NUMBER, re.ASCII | re.IGNORECASE)
_FORTRAN_EXPONENT = re.compile(r"(?<=[0-9.])(?:[dD]|(?=[+-]))")
_UTF_16 = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def read_number(word: str) -> float | None:
    return float(_FORTRAN_EXPONENT.sub("e", word)) if _NUMBER.fullmatch(word) else None


def read_all_numbers(words: Sequence[str]) -> list[float]:
    """Empty, unless each word is a number."""
    numbers = [number for word in words if (number := read_number(word)) is not None]
    return numbers if len(numbers) == len(words) else []


def encoding_of(data: bytes) -> str:
    """One in which the bytes can be read and written back unchanged, with `errors="surrogateescape"`."""
    for encoding in _UTF_16.get(data[:2], "utf-8"), "cp1252":
        try:
            data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "utf-8"


def plain_text(data: bytes) -> str:
    """The text, however it was saved: without a byte-order mark, and with Unix line ends."""
    text = data.decode(encoding_of(data), errors="replace").removeprefix("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def ending(text: str, length: int) -> str:
    return text if len(text) <= length else CUT + text[-length:]


def printable(text: str) -> str:
    """The text on one line, without the control characters that a terminal or an SVG reader would act on."""
    return "".join(character if character.isprintable() else " " for character in text)


def listed(names: Sequence[str], most: int = 5) -> str:
    first = ", ".join(names[:most])
    return first if len(names) <= most else f"{first} and {len(names) - most:,} more"


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
