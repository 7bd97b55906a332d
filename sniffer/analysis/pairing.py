"""The open requests of one link, and the choice of the one that a frame answers."""

from collections import deque
from itertools import chain

from dissectors.api import Dissector
from sniffer.frame import Frame

MAX_WAITING = 256
MAX_OVERTAKEN = 16
FORGET_AFTER = 30.0
PIPELINE_PATIENCE = 0.2
"""A pipelining master that sends again after this long has probably given up."""
MIRROR_PATIENCE = 0.45
"""A frame that could be either is a reply within this long, and a new request after it."""


class OpenRequests:
    """Requests are waiting until the master moves on, and then overtaken: a reply is late."""

    def __init__(self, separate_sides: bool) -> None:
        self.latest: Frame | None = None
        """The newest request, while it is open."""
        self.master: int | None = None
        self.slowest = 0.0
        self._waiting: list[tuple[Frame, int | None]] = []
        self._overtaken: deque[tuple[Frame, int | None]] = deque(maxlen=MAX_OVERTAKEN)
        self._acknowledged: Frame | None = None
        self._separate_sides = separate_sides
        self._marks_differ = False
        self._answered_any = False

    def add(self, request: Frame, side: int | None, pipelined: bool) -> None:
        """Open a request, and set aside those that the master has given up on."""
        if waiting := self._waiting:
            self._waiting = []
            for entry in waiting[-MAX_WAITING:]:
                if self._stays_open(entry[0], request, pipelined):
                    self._waiting.append(entry)
                elif entry[0].expects == "reply":
                    self._overtaken.append(entry)
        self._waiting.append((request, side))
        self.latest = request
        if not request.unsure and request.check != "bad":
            self.master = side

    def _stays_open(self, old: Frame, new: Frame, pipelined: bool) -> bool:
        if old is self._acknowledged:
            return old.address != new.address
        if old.time is None or new.time is None:
            return pipelined and old.raw != new.raw
        waited = new.time - old.time
        if not pipelined:
            return self._separate_sides and waited == 0  # sent in one segment
        if not self._answered_any and old.raw != new.raw:
            return waited < FORGET_AFTER
        return waited < max(PIPELINE_PATIENCE, 2 * self.slowest)

    def find(
        self, dissector: Dissector, raw: bytes, start: float | None, side: int | None, slack: float
    ) -> Frame | None:
        """Return the request that a frame answers. `slack` is how coarse the times are."""
        possible = None
        candidates = chain(self._waiting, reversed(self._overtaken))
        for request, asked_from in candidates if self._overtaken else self._waiting:
            same_side = asked_from == side
            if request.protocol != dissector.name or (same_side and self._separate_sides):
                continue
            grade = dissector.answers(raw, request) if request.expects != "nothing" else 0
            if not grade:
                continue
            waited = start - request.end if start is not None and request.end is not None else 0
            if waited > FORGET_AFTER and request is not self.latest:
                continue
            if self._separate_sides and waited < -slack:
                continue  # held back as incomplete, it is older than this request
            if grade >= 1:
                return request
            if possible is None and (request is self.latest or dissector.pipelined):
                in_time = waited <= max(MIRROR_PATIENCE, 2 * self.slowest) + slack
                if not same_side or (in_time and not self._marks_differ):
                    possible = request
        return possible

    def acknowledge(self, request: Frame) -> None:
        """Keep a request open while the master turns to other devices."""
        self._acknowledged = request

    def close(self, reply: Frame, request: Frame, side: int | None) -> bool:
        """Close an answered request, and tell whether the master had moved on from it."""
        waiting, late = self._waiting, False
        if len(waiting) == 1 and waiting[0][0] is request:
            asked_from = waiting.pop()[1]
        else:
            late = all(entry[0] is not request for entry in waiting)
            entries = self._overtaken if late else waiting
            index = next(i for i, entry in enumerate(entries) if entry[0] is request)
            asked_from = entries[index][1]
            del entries[index]
        if request is self.latest:
            self.latest = None
        if not late:
            self._answered_any = True
            if reply.latency is not None and reply.latency > self.slowest:
                self.slowest = reply.latency
            if self._overtaken and not self._separate_sides:
                # A device answers in order, so what it skipped is not coming.
                kept = [e for e in self._overtaken if e[0].address != request.address]
                self._overtaken = deque(kept, maxlen=MAX_OVERTAKEN)
        self.master = asked_from
        if not request.unsure:
            self._marks_differ = asked_from != side
        return late
