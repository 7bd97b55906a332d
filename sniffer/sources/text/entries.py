"""Takes one line of a log apart: its time, its direction mark, and its bytes."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from dissectors.api import SURE
from sniffer.protocols.registry import Protocols
from sniffer.sources.text import hex_runs, stamps
from sniffer.sources.text.hex_runs import Run
from sniffer.sources.text.stamps import BLANK, Stamp

MIN_TELLING = 4
"""Fewer bytes than this could be anything, unless the line's shape vouches for them."""
TEXT = "text"

_TIMED_HEX = re.compile(r"(\d{1,12}\.(\d+))((?: [0-9A-Fa-f]{2})++) *")
_OUT = r"txd?|send|sent|sending|transmit|command|cmd|request|req|query|out|write|master|[ts](?=:)"
_IN = r"rxd?|recv|rcvd?|received?|response|resp|rsp|reply|answer|in|read|slave|r(?=:)"
_MARK = re.compile(
    rf"(?P<out>(?<![a-z])(?:{_OUT})(?![a-z])|发|写|-+>|=>|>>|→|(?<![^\s\0\])])>)"
    rf"|(?<![a-z])(?:{_IN})(?![a-z])|收|读|<-|<=|<<|←|(?<![^\s\0\])])<",
    re.IGNORECASE,
)
_HEADER_MARK = re.compile(r"^\s*[<>]|\b(?:[TR]X|SEND|RECV)\b(?!\w)|[发收]", re.IGNORECASE)
_WORDS = re.compile(r"[^\W\d_]{2}")
_COMMENT = re.compile(r"^\s*(?:#(?!\d)|;)|\s#\s|(?<!:)//|/\*")
_NETWORK_ADDRESS = re.compile(r"\b(?:mac|bssid|hw ?addr|ether|uuid|ip|sha\d*|md5)\b", re.IGNORECASE)
_QUOTED = re.compile(r"""b?(['"])([^\w\s'"][^'"]*)\1""")
_LINE_END_NAMES = re.compile(
    r"(?:\s*(?:[<\[({](?:CR|LF|CRLF|0D|0A|\\r|\\n)[>\])}]|\\r|\\n|\\x0[da]|\^M|[□␍␊↵␣⏎]))+",
    re.IGNORECASE,
)


class Part(NamedTuple):
    """Some bytes of a line, and the side that their mark names."""

    data: bytes
    side: int | None


class Entry(NamedTuple):
    """A line. Without parts, it may still be a header that gives the next lines a time or side."""

    stamp: Stamp | None
    parts: tuple[Part, ...] = ()
    style: str = ""
    side: int | None = None
    is_prose: bool = False
    """Words stand before the bytes, and no direction mark."""
    is_sure: bool = True
    is_row: bool = False
    """It is a read or a row of a dump, whose start says nothing of where a frame begins."""
    is_partial: bool = False
    first_number: int | None = None
    """The first byte read as decimal, in case it turns out to be a counter."""


def _side(text: str) -> int | None:
    mark = _MARK.search(text)
    return None if mark is None else int(mark["out"] is None)


class EntryParser:
    """Knows the text protocols, to tell their frames in a transcript."""

    def __init__(self, protocols: Protocols) -> None:
        self._protocols = protocols
        texts = [kind for kind in protocols.classes if kind.terminator]
        self._terminators = sorted({kind.terminator for kind in texts}, key=len, reverse=True)
        leads = {byte for kind in texts for byte in kind.first_bytes if 0x20 < byte < 0x7F}
        marks = re.escape("".join(chr(byte) for byte in sorted(leads) if not chr(byte).isalnum()))
        self._token = re.compile(rf"(?<![0-9A-Za-z])(?=((?:! (?=\d\d\b)|[{marks or ' '}])[!-~]*))")

    def parse(self, line: str) -> Entry:
        """Read a line."""
        if timed := _TIMED_HEX.fullmatch(line):
            seconds = Stamp(float(timed[1]), 10.0 ** -len(timed[2]))
            return Entry(seconds, (Part(bytes.fromhex(timed[3]), None),), "spaced", is_row=True)
        offset, row = hex_runs.split_offset(line)
        stamp, text = stamps.extract(hex_runs.without_gutter(row))
        if stamp is not None and offset is not None:
            stamp, text = stamps.extract(line)  # the "offset" was a date or a counter
            offset = None
        if stamp is not None and _is_three_bytes(stamp, text):
            stamp, text = None, row
        entry = _hex_entry(stamp, text, is_row=offset is not None)
        is_frame = entry.parts and self._protocols.begins_with_frame(entry.parts[0].data)
        if offset is None and not is_frame and len(text) < 1024:
            return self._transcript_entry(stamp, text, entry) or entry
        return entry

    def _transcript_entry(self, stamp: Stamp | None, text: str, as_hex: Entry) -> Entry | None:
        text = _QUOTED.sub(r" \2 ", _LINE_END_NAMES.sub(" ", text))
        found: list[tuple[int, int, bytes, float]] = []
        for token in self._token.finditer(text):
            if found and found[-1][3] >= SURE and token.start() < found[-1][1]:
                continue
            if frame := self._frame_of(token[1]):
                found.append((token.start(), token.end(1), *frame))
        sure = [item for item in found if item[3] >= SURE]
        chosen = sure or [item for item in found[-1:] if not text[item[1] :].strip()]
        if not chosen:
            return None
        rest = text[: chosen[0][0]] + BLANK + text[chosen[-1][1] :]
        if any(len(run.data) >= MIN_TELLING for run in hex_runs.runs(rest)):
            return None
        if not sure and sum(len(part.data) for part in as_hex.parts) >= MIN_TELLING:
            return None
        ends = [0, *(item[1] for item in chosen)]
        parts = tuple(
            Part(i[2], _side(text[at : i[0]])) for at, i in zip(ends, chosen, strict=False)
        )
        is_prose = parts[0].side is None and bool(_WORDS.search(text[: chosen[0][0]]))
        return Entry(stamp, parts, TEXT, as_hex.side, is_prose, is_sure=bool(sure))

    def _frame_of(self, word: str) -> tuple[bytes, float] | None:
        for terminator in self._terminators:
            raw = word.encode() + terminator
            size, evidence = self._protocols.evidence_for(raw)
            if size == len(raw):
                return raw, evidence
        # A frame that only its request can vouch for, such as the symbol in !AL-1.
        return (word.encode() + self._terminators[-1], 0) if self._terminators else None


def _is_three_bytes(stamp: Stamp, text: str) -> bool:
    """After a direction mark, and with nothing else, 01:03:02 is data."""
    before, _, after = text.partition(BLANK)
    is_bare = stamp.is_clock and stamp.step == 1 and stamp.date is None
    return is_bare and not after.strip(BLANK + " ") and _side(before) is not None


def _hex_entry(stamp: Stamp | None, text: str, is_row: bool) -> Entry:
    if comment := _COMMENT.search(text):
        code = text[: comment.start()]
        text = code if not code.strip() or any(hex_runs.runs(code)) else text
    # What comes before the time, such as a day of the month, is no data.
    after_stamp = text.rfind(BLANK)
    found = [
        run
        for run in hex_runs.runs(text)
        if run.start > after_stamp or len(run.data) >= MIN_TELLING
    ]
    header = _HEADER_MARK.search(text)
    header_side = _side(text[header.start() :]) if header and len(text) < 120 else None
    if not found:
        return Entry(stamp, side=header_side)
    main = max(reversed(found), key=lambda run: len(run.data))
    before = text[: main.start]
    parts = tuple(_parts(text, found, main))
    is_prose = (
        parts[0].side is None and bool(_WORDS.search(before)) and not before.rstrip().endswith("{")
    )
    if _is_not_data(main, before, text[main.end :], is_prose):
        return Entry(stamp, side=header_side)
    taken = sum(len(part.data) for part in parts)
    others = [r for r in found if r is not main and r.style == main.style and r.start > after_stamp]
    beside = [r for r in others if 0 < max(r.start - main.end, main.start - r.end) <= 5]
    first = text[main.start : main.start + 3]
    return Entry(
        stamp,
        parts,
        main.style,
        header_side,
        is_prose,
        is_row=is_row,
        is_partial=taken == len(main.data) and not all(map(_is_one_word, beside)),
        first_number=int(first[:2]) if re.fullmatch(r"\d\d\W", first, re.ASCII) else None,
    )


def _is_one_word(run: Run) -> bool:
    return run.end - run.start == 2 * len(run.data)


def _parts(text: str, found: list[Run], main: Run) -> Iterator[Part]:
    """Yield the main run, and any other long one that has a mark or a brace of its own."""
    at = 0
    for run in found:
        before = text[at : run.start]
        side = {"square": 0, "angle": 1}.get(run.style) if not before.strip() else _side(before)
        is_own = side is not None or before.rstrip().endswith("{")
        if run is main or (len(run.data) >= MIN_TELLING and run.style == main.style and is_own):
            yield Part(run.data, side)
            at = run.end


def _is_not_data(run: Run, before: str, after: str, is_prose: bool) -> bool:
    """Tell numbers and words that only happen to be hex."""
    if len(run.data) < MIN_TELLING:
        # A few bytes count only when they are all that the line has after its time and mark.
        mark = list(_MARK.finditer(before))
        lead_in = before[mark[-1].end() :] if mark else before
        has_words = _WORDS.search(lead_in) and not lead_in.rstrip().endswith("{")
        return bool(has_words or re.search(r"\w", after) or re.search(r"[=.]$", before))
    if _NETWORK_ADDRESS.search(before) and (run.style != "spaced" or is_prose):
        return True
    if not is_prose:
        return False
    is_number = _is_one_word(run) and (len(run.data) < 6 or run.data.hex().isdecimal())
    is_ip_address = run.style == "joined." and len(run.data) == 4
    in_sentence = bool(re.search(r"\w $", before) and re.match(r" \w", after)) and len(run.data) < 6
    return is_number or is_ip_address or in_sentence
