"""The RTU CRC, and what a wrong one says about the damage.

The CRC over a whole frame, its own two bytes included, is 0. Otherwise that residue depends only
on which bits are wrong and how far they are from the end, so small damage can be located.
"""

from collections.abc import Iterator
from functools import cache

from fastcrc.crc16 import modbus as crc

__all__ = ["crc", "flipped_bit", "is_swapped", "one_byte_explains", "residues", "with_crc"]

MAX_FRAME = 256


def with_crc(body: bytes) -> bytes:
    """Append the CRC, low byte first."""
    return body + crc(body).to_bytes(2, "little")


def is_swapped(frame: bytes) -> bool:
    """Tell whether the CRC is right but for the order of its bytes."""
    return crc(frame[:-2]) == frame[-2] << 8 | frame[-1]


@cache
def _table() -> list[int]:
    zero = crc(b"\0")
    return [crc(bytes([byte])) ^ zero for byte in range(256)]


def residues(data: bytes) -> Iterator[int]:
    """Yield the residue after each byte."""
    table, state = _table(), 0xFFFF
    for byte in data:
        state = state >> 8 ^ table[(state ^ byte) & 0xFF]
        yield state


@cache
def single_bit_residues() -> dict[int, tuple[int, int]]:
    """Map the residue of each one-bit error to its distance from the last byte, and its bit."""
    table, found = _table(), {}
    for bit in range(8):
        state = table[1 << bit]
        for distance in range(MAX_FRAME):
            found[state] = (distance, bit)
            state = state >> 8 ^ table[state & 0xFF]
    return found


def flipped_bit(frame: bytes) -> tuple[int, int, bytes] | None:
    """Return the byte index, the bit and the mended frame, if one flipped bit explains the CRC."""
    distance, bit = single_bit_residues().get(crc(frame), (MAX_FRAME, 0))
    if distance >= min(len(frame), MAX_FRAME):
        return None
    index = len(frame) - 1 - distance
    return index, bit, frame[:index] + bytes([frame[index] ^ 1 << bit]) + frame[index + 1 :]


@cache
def _by_high_byte() -> dict[int, int]:
    return {entry >> 8: index for index, entry in enumerate(_table())}


def one_byte_explains(frame: bytes) -> bool:
    """Tell whether damage within a single byte could give this frame's residue."""
    table, by_high_byte, state = _table(), _by_high_byte(), crc(frame)
    for _ in frame:
        index = by_high_byte[state >> 8]
        state = (state ^ table[index]) << 8 | index
        if state < 256:
            return True
    return False
