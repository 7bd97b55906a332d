"""Frames as text, JSON and CSV. Each format turns a batch into one string."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import msgspec

from dissectors.wording import reading
from sniffer.frame import Frame, record_of
from sniffer.output.tree import Row, field_tree
from sniffer.printable import printable, spreadsheet_text
from sniffer.protocols.registry import Protocols
from sniffer.times import interval

_NOT_ASCII = re.compile("[^\x00-\x7e]")
_ENCODER = msgspec.json.Encoder()
CSV_COLUMNS = (
    "n,time,channel,protocol,direction,address,function,check,raw,request,latency,gap,resolution,"
    "summary,fields,values,notes"
)
VALUE_COLUMNS = "time,address,name,value,unit,state"


def _escape(match: re.Match[str]) -> str:
    units = match[0].encode("utf-16-be", "surrogatepass").hex(" ", 2)
    return "\\u" + units.replace(" ", "\\u")


def ascii_json(encoded: bytes) -> str:
    """Escape all but ASCII, so that JSON survives any console and holds nothing it would obey."""
    text = encoded.decode()
    return text if encoded.isascii() and "\x7f" not in text else _NOT_ASCII.sub(_escape, text)


def json_lines(frames: Iterable[Frame]) -> str:
    """Return one JSON object a line."""
    return ascii_json(_ENCODER.encode_lines(list(map(record_of, frames))))


def _csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    safe = ([spreadsheet_text(c) if isinstance(c, str) else c for c in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(safe)
    return text.getvalue()


def csv_lines(frames: Iterable[Frame]) -> str:
    """Return the rows under CSV_COLUMNS."""
    return _csv(
        (
            *msgspec.structs.astuple(record_of(frame))[:-3],
            _ENCODER.encode(frame.fields).decode(),
            "; ".join(f"{value.name}={reading(value)}" for value in frame.values),
            "; ".join(frame.notes),
        )
        for frame in frames
    )


def _readings(frames: Iterable[Frame]) -> Iterator[tuple[object, ...]]:
    for frame in frames:
        for value in frame.values:
            yield frame.time, frame.address, value.name, value.value, value.unit, value.state


def value_csv_lines(frames: Iterable[Frame]) -> str:
    """Return the rows under VALUE_COLUMNS."""
    rows = _readings(frames)
    return _csv([str(c).lower() if isinstance(c, bool) else c for c in row] for row in rows)


def value_json_lines(frames: Iterable[Frame]) -> str:
    """Return one JSON object for each reading."""
    frames = list(frames)
    places = ({"n": f.n, "channel": f.channel} for f in frames for _ in f.values)
    rows = (dict(zip(VALUE_COLUMNS.split(","), row, strict=True)) for row in _readings(frames))
    return ascii_json(
        _ENCODER.encode_lines([row | at for row, at in zip(rows, places, strict=True)])
    )


class TextLines:
    """A line a frame, with times from the first frame. `tree` adds the fields and the bytes."""

    def __init__(self, tree: Protocols | None, shows_channel: Callable[[], bool]) -> None:
        self.origin: float | None = None
        self._tree, self._shows_channel = tree, shows_channel
        self._columns: dict[tuple[str, str | None, int | None, str], str] = {}

    def __call__(self, frames: Iterable[Frame]) -> str:
        lines, cached, shows_channel = [], self._columns, self._shows_channel()
        for frame in frames:
            key = frame.protocol, frame.direction, frame.address, frame.check
            columns = cached.get(key) or self._middle_columns(key)
            time = " " * 11
            if frame.time is not None:
                if self.origin is None:
                    self.origin = frame.time
                time = f"{frame.time - self.origin:11.6f}"
            if frame.resolution is None and frame.bus != frame.channel:
                time = f"{time} {frame.bus}"  # a connection goes by its server
            elif shows_channel:
                time = f"{time} {frame.channel}"
            line = f"{frame.n:6d} {time} {columns} {frame.summary}"
            if frame.latency is not None:
                line = f"{line}  [{interval(frame.latency, frame.resolution)}]"
            if frame.notes and self._tree is None:
                line += "".join(f"  ({note})" for note in frame.notes if note not in frame.summary)
            lines.append(line if line.isprintable() else printable(line))
            if self._tree is not None:
                lines += _indented(field_tree(frame, self._tree), 1)
                lines.append(f"    Bytes: {frame.raw.hex(' ').upper()}\n")
        lines.append("")
        return "\n".join(lines)

    def _middle_columns(self, key: tuple[str, str | None, int | None, str]) -> str:
        protocol, direction, address, check = key
        verdict = {"ok": "ok", "bad": "BAD", "none": ""}[check]
        number = "" if address is None else address
        text = f"{protocol:<12} {direction or '':<8} {number:>3} {verdict:<3}"
        if len(self._columns) < 4096:
            self._columns[key] = text
        return text


def _indented(rows: Iterable[Row], depth: int) -> Iterator[str]:
    for row in rows:
        yield "    " * depth + row.text
        yield from _indented(row.children, depth + 1)
