"""Ranks mismatches by how much the heard bytes resemble what each makes of typical traffic."""

from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache
from math import log2
from random import Random
from typing import NamedTuple

from dissectors.modbus.crc import with_crc
from sniffer.analysis.garble.uart import Mismatch, hear

EXCHANGES = 120
FLOOR = 0.03
"""The share of bytes that may be anything, as no real UART matches the model."""
LONG_BURST = 40
LONGEST_RUN = 8
# At an even ratio the samples fall on bit edges, where the slightest clock error picks the side.
SENDERS = (((1.004,), "8N1"), ((0.996,), "8N1"), ((1.004, 0.996), "8N1"), ((1.004, 0.996), "8E1"))


class _Model(NamedTuple):
    byte_bits: list[float]
    first_bits: list[float]
    length_bits: list[float]


def _typical_exchange(random: Random, is_text: bool) -> tuple[bytes, bytes]:
    address, count = (
        random.choice((1, 1, 1, 2, 2, 3, 4, 5, random.randint(1, 32))),
        random.randint(1, 12),
    )
    head = bytes([address, random.choice((3, 3, 3, 4))])
    start = random.choice(
        (0, 0, random.randrange(16), random.randrange(256), random.randrange(65536))
    )
    most = random.choice((100, 1000, 1000, 4000, 65536))
    data = b"".join(
        (random.randrange(most) * (random.random() > 0.2)).to_bytes(2) for _ in range(count)
    )
    request, reply = head + start.to_bytes(2) + count.to_bytes(2), head + bytes([2 * count]) + data
    if not is_text:
        return with_crc(request), with_crc(reply)
    if random.random() < 0.5:
        return b"#%02X\r" % address, b">+%06.2f\r" % random.uniform(0, 300)
    request, reply = (
        b":%s\r\n" % with_crc(m)[:-1].hex().upper().encode() for m in (request, reply)
    )
    return request, reply


@cache
def _typical_traffic(is_text: bool) -> list[tuple[bytes, bytes]]:
    random = Random(0)
    return [_typical_exchange(random, is_text) for _ in range(EXCHANGES)]


def _bits(counts: Counter[int], size: int, floor: float) -> list[float]:
    total = counts.total() or 1
    return [log2((1 - floor) * counts[value] / total + floor / size) for value in range(size)]


def _byte_bits(counts: Counter[int]) -> list[float]:
    """Back the counts with each bit's own odds, which stay true whatever the data."""
    total = counts.total() or 1
    ones = [sum(n for byte, n in counts.items() if byte >> bit & 1) / total for bit in range(8)]
    unseen = min(2 * sum(count == 1 for count in counts.values()) / total + 0.05, 0.5)
    if len(counts) > 100:
        unseen = 0.5
    shares = [1.0]
    for one in ones:
        shares = [share * (1 - one) for share in shares] + [share * one for share in shares]
    mixed = ((1 - unseen) * counts[byte] / total + unseen * shares[byte] for byte in range(256))
    return [log2((1 - FLOOR) * share + FLOOR / 256) for share in mixed]


@lru_cache(maxsize=512)
def _model(mismatch: Mismatch, clock_errors: tuple[float, ...], is_text: bool) -> _Model:
    bursts: list[bytes] = []
    for number, exchange in enumerate(_typical_traffic(is_text)):
        varied = mismatch._replace(ratio=mismatch.ratio * clock_errors[number % len(clock_errors)])
        request, reply = (hear(frame, varied, number % 5 > 0) for frame in exchange)
        bursts += [request + reply] if number % 7 == 0 else [request, reply]
    bursts = [burst for burst in bursts if burst]
    seen = Counter(b"".join(bursts))
    firsts = Counter(burst[0] for burst in bursts)
    firsts.update({byte: round(count * len(bursts) / seen.total()) for byte, count in seen.items()})
    lengths = Counter(min(len(burst), LONG_BURST) for burst in bursts)
    return _Model(_byte_bits(seen), _byte_bits(firsts), _bits(lengths, LONG_BURST + 1, 0.15))


@cache
def _foreign_protocols() -> list[list[float]]:
    """Return the byte odds of text, and of binary data with some zeros and small numbers."""
    small = [1 / byte / 6.12 if byte else 0 for byte in range(256)]  # 6.12 makes them sum to 1
    blends = [
        [
            log2(zeros * (not byte) + smalls * small[byte] + (1 - zeros - smalls) / 256)
            for byte in range(256)
        ]
        for zeros in (0, 0.05, 0.15, 0.3)
        for smalls in (0, 0.2, 0.5)
    ]
    return [*blends, _bits(Counter(range(0x20, 0x7F)), 256, 0.1)]


class Sample:
    """Heard bytes, counted so that a request repeated all day weighs as much as one."""

    def __init__(self, bursts: Sequence[bytes], are_cut: bool) -> None:
        self._bursts = set(bursts) if are_cut else set()
        triples = Counter(b[max(at - 2, 0) : at + 1] for b in bursts for at in range(len(b)))
        self._bytes: Counter[int] = Counter()
        for triple, count in triples.items():
            # A receiver far too fast hears nothing but one byte, which must still count.
            is_all = count > triples.total() / 2
            self._bytes[triple[-1]] += min(count, LONGEST_RUN) if is_all else 1
        self.size = self._bytes.total()

    def score(self, mismatch: Mismatch) -> float:
        """Return the log-likelihood in bits, for whichever sender and traffic fit best."""
        senders = SENDERS if mismatch.ratio > 1 else (((1.0,), mismatch.sent),)
        return max(
            self._score(_model(mismatch._replace(sent=line), errors, is_text)) - 2 * (line == "8E1")
            for errors, line in senders
            for is_text in (False, True)
        )

    def score_as_is(self) -> float:
        """Return the best score of the explanations that need no mismatch."""
        lengths = [-log2(LONG_BURST + 1)] * (LONG_BURST + 1)
        foreign = (self._score(_Model(bits, bits, lengths)) for bits in _foreign_protocols())
        return max(self.score(Mismatch()), *foreign)

    def _score(self, model: _Model) -> float:
        total = sum(model.byte_bits[byte] * count for byte, count in self._bytes.items())
        total += sum(
            model.first_bits[b] - model.byte_bits[b] for b in {burst[0] for burst in self._bursts}
        )
        return total + sum(model.length_bits[min(len(burst), LONG_BURST)] for burst in self._bursts)
