"""From a file's bytes to text with Unix line ends."""

import codecs
import re

from fista.files.options import Report

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKED_ENCODINGS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_SAMPLE = 4096


def decode(content: bytes, encoding: str | None, report: Report) -> str:
    encoding = encoding or _evident_encoding(content)
    is_guessed = False
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError as error:
        raise ValueError(f"--encoding {encoding} is unknown. Try utf-8 or cp1252.") from error
    except UnicodeError as error:
        if encoding:
            raise ValueError(
                f"The file is not valid {encoding} ({error}). Name its encoding with --encoding."
            ) from error
        text = content.decode("cp1252", errors="backslashreplace")
        is_guessed = True
    if control := _CONTROL.search(text.rstrip("\x1a")):
        line = text.count("\n", 0, control.start()) + 1
        raise ValueError(
            f"Line {line} holds the control character {control[0]!r}, so the file is damaged or "
            "is not text. Copy it again, or save the data as CSV."
        )
    if is_guessed:
        report(
            "The file is not UTF-8, so it is read as Latin-1. If names look wrong, use --encoding."
        )
    return text.strip("\ufeff\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _evident_encoding(content: bytes) -> str | None:
    for marks, encoding in _MARKED_ENCODINGS.items():
        if content.startswith(marks):
            return encoding
    # In UTF-16 without a mark, every digit and separator has a zero byte on the same side.
    sample = content[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
