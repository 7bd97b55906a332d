"""Ranks mismatches by how much the heard bytes resemble what each makes of typical traffic."""

from collections import Counter
from collections.abc import Iterable, Sequence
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
CLOCK_ERRORS = (1.0, 1.004, 0.996)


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


@lru_cache(maxsize=256)
def _model(mismatch: Mismatch, is_text: bool) -> _Model:
    bursts: list[bytes] = []
    for number, exchange in enumerate(_typical_traffic(is_text)):
        # At an even ratio the samples fall on bit edges, where the slightest clock error decides.
        varied = mismatch._replace(ratio=mismatch.ratio * CLOCK_ERRORS[number % 3])
        if mismatch.ratio != 1 and number % 5 == 0:
            varied = varied._replace(sent="8E1")
        request, reply = (hear(frame, varied, number % 4 > 0) for frame in exchange)
        bursts += [request + reply] if number % 7 == 0 else [request, reply]
    bursts = [burst for burst in bursts if burst]
    seen = Counter(b"".join(bursts))
    firsts = Counter(burst[0] for burst in bursts)
    firsts.update({byte: round(count * len(bursts) / seen.total()) for byte, count in seen.items()})
    lengths = Counter(min(len(burst), LONG_BURST) for burst in bursts)
    floor = max(FLOOR, sum(count == 1 for count in seen.values()) / (seen.total() or 1))
    return _Model(
        _bits(seen, 256, floor), _bits(firsts, 256, 2 * FLOOR), _bits(lengths, LONG_BURST + 1, 0.15)
    )


class Sample:
    """Heard bytes, counted so that a request repeated all day weighs as much as one."""

    def __init__(self, bursts: Sequence[bytes], are_cut: bool) -> None:
        self._bursts = set(bursts) if are_cut else set()
        triples = {burst[max(at - 2, 0) : at + 1] for burst in bursts for at in range(len(burst))}
        self._bytes = Counter(triple[-1] for triple in triples)
        self.size = len(triples)

    def score(self, mismatch: Mismatch) -> float:
        """Return the log-likelihood in bits, for whichever kind of traffic fits better."""
        return max(self._score(_model(mismatch, is_text)) for is_text in (False, True))

    def score_as_is(self) -> float:
        """Return the best score of the explanations that need no mismatch."""
        lengths = [-log2(LONG_BURST + 1)] * (LONG_BURST + 1)
        alike: Iterable[list[float]] = (
            [-8.0] * 256,
            _bits(Counter(range(0x20, 0x7F)), 256, 0.1),
            _bits(
                Counter(
                    {byte: 1 + 256 // (byte + 1) ** 2 + 32 // (byte + 1) for byte in range(256)}
                ),
                256,
                0,
            ),
        )
        return max(self.score(Mismatch()), *(self._score(_Model(b, b, lengths)) for b in alike))

    def _score(self, model: _Model) -> float:
        total = sum(model.byte_bits[byte] * count for byte, count in self._bytes.items())
        total += sum(
            model.first_bits[b] - model.byte_bits[b] for b in {burst[0] for burst in self._bursts}
        )
        return total + sum(model.length_bits[min(len(burst), LONG_BURST)] for burst in self._bursts)
