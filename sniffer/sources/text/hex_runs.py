"""Finds the runs of hex bytes in a line, however they are spelled."""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

_PAIR = "[0-9a-f]{2}"
_WORD = f"(?:{_PAIR})++(?![0-9a-z_])"
_STYLES = {
    "prefixed": r"(?:(?:0x|\\x|&h|16#)[0-9a-f]{1,2}+u?(?![0-9a-z])[\s,;]*+)++",
    "suffixed": rf"(?<!\w)(?:{_PAIR}h\b[\s,;]*+)++",
    "square": rf"(?<!\w)(?:\[{_PAIR}\] ?)++(?!:)",
    "angle": rf"(?:<{_PAIR}> ?)++",
    "joined": rf"(?<!\w){_PAIR}(?P<joint>[.:-]){_PAIR}(?:(?P=joint){_PAIR}(?!\w))*+(?!\w)",
    "spaced": rf"(?<![0-9a-z_]){_WORD}(?:[\s,;|]++{_WORD}(?! ?(?:ms|bytes?)\b|[.:]\w))*+",
    "literal": r"""\bb(?P<quote>['"])(?:\\.|(?!(?P=quote))[ -~])++(?P=quote)""",
}
_RUN = re.compile(
    "|".join(f"(?P<{style}>{pattern})" for style, pattern in _STYLES.items()),
    re.IGNORECASE | re.ASCII,
)
_DIGITS = re.compile(r"(?:0x|\\x|&h|16#)?([0-9a-f]+)", re.IGNORECASE)
_OFFSET = re.compile(
    rf"^\s*(?:0x)?([0-9a-f]{{4,16}})h?(?::\s*|\s+(?:- )?)(?=({_WORD}))", re.IGNORECASE | re.ASCII
)
_GUTTER_GAP = re.compile(r"\s{2,}|\s[|;>]")
_TRAILING_HEX = re.compile(rf"(?:(?:{_PAIR}){{1,2}}[ -]{{0,2}}){{1,64}}", re.IGNORECASE)
_MAX_ROW = 400


class Run(NamedTuple):
    """Bytes, where they stand in the line, and how they were spelled."""

    data: bytes
    start: int
    end: int
    style: str


def runs(line: str) -> Iterator[Run]:
    """Yield every run in a line."""
    for match in _RUN.finditer(line):
        style = next(style for style in _STYLES if match[style])
        start, text = match.start(), match[0]
        if style == "literal":
            try:
                data = codecs.decode(
                    re.sub(r"\\(?![\\'\"nrtx0])", "", text[2:-1]), "unicode_escape"
                )
                yield Run(data.encode("latin-1"), start, match.end(), style)
            except UnicodeError:
                pass
            continue
        words = _DIGITS.findall(text)
        if style == "spaced" and _leads_with_number(words, line[:start]):
            start += text.index(words[1], len(words[0]))
            del words[0]
        style += match["joint"] or ""
        yield Run(bytes.fromhex("".join(w.zfill(2) for w in words)), start, match.end(), style)


def _leads_with_number(words: list[str], before: str) -> bool:
    """A counter or a length before the bytes differs from them in width, or is named."""
    if len(words) < 2 or not words[0].isdecimal():
        return False
    if re.search(r"(len|length|size|count|no|seq)\W{1,2}$|#$", before[-10:], re.IGNORECASE):
        return True
    widths = set(map(len, words[1:]))
    return (widths == {2} and len(words[0]) > 2) or (
        len(words) == 2 and len(words[1]) >= 12 > len(words[0])
    )


def split_offset(line: str) -> tuple[str | None, str]:
    """Take the offset or counter off the front of a dump's row."""
    match = _OFFSET.match(line)
    if match is None or match[1].isalpha():
        return None, line
    rest = line[match.end() :]
    is_wider = len(match[1]) > max(map(len, rest.split()[:3])) or len(match[1]) >= 7 > len(match[2])
    return (match[1], rest) if ":" in match[0] or is_wider else (None, line)


def without_gutter(line: str) -> str:
    """Cut off the column that shows a row's bytes as text, which may look like more hex."""
    if len(line) > _MAX_ROW:
        return line
    for gap in _GUTTER_GAP.finditer(line):
        gutter = "".join(line[gap.end() :].split()).strip("|<")
        rows = list(_TRAILING_HEX.finditer(line, 0, gap.start()))
        if not rows or rows[-1].end() != gap.start():
            continue
        data = bytes.fromhex(re.sub("[ -]", "", rows[-1][0]))
        shown = re.sub(rb"[^0-9A-Za-z]", b"", data).decode()
        is_as_long = len(data.replace(b" ", b"")) / 2 <= len(gutter) <= len(data) + 1
        if is_as_long and shown == re.sub("[^0-9A-Za-z]", "", gutter):
            return line[: gap.start()]
    return line
