"""A model of a UART that hears a line whose settings may differ from its own.

The receiver waits for a falling edge, checks the start bit in its middle, samples each further bit
in its middle, and passes the byte on even if the stop bit is wrong, as serial drivers do.
"""

from functools import cache
from typing import NamedTuple


class Mismatch(NamedTuple):
    """How the sender differs from the receiver."""

    ratio: float = 1.0
    """The sender's rate over the receiver's."""
    inverted: bool = False
    sent: str = "8N1"
    heard: str = "8N1"

    @property
    def data_bits(self) -> int:
        """Return the data bits that the receiver expects."""
        return int(self.heard[0])

    @property
    def stop_sample(self) -> int:
        """Return the number of the receiver's stop bit, the start bit being 0."""
        return 1 + self.data_bits + (self.heard[1] != "N")


@cache
def waveforms(line: str, inverted: bool = False) -> tuple[str, ...]:
    """Return the levels of each byte, from start bit to stop bits."""
    shapes = []
    for byte in range(256):
        data = f"{byte:08b}"[::-1][: int(line[0])]
        parity = {"N": "", "E": str(data.count("1") % 2), "O": str(1 - data.count("1") % 2)}
        levels = "0" + data + parity[line[1]] + "1" * int(line[2])
        shapes.append(levels.translate({48: "1", 49: "0"}) if inverted else levels)
    return tuple(shapes)


def hear(frame: bytes, mismatch: Mismatch, checks_start: bool = True) -> bytes:
    """Return what the receiver makes of one burst on an otherwise idle line."""
    ratio, shapes = mismatch.ratio, waveforms(mismatch.sent, mismatch.inverted)
    idle = "0" if mismatch.inverted else "1"
    wave = idle + "".join([shapes[byte] for byte in frame]) + idle * (int(12 * ratio) + 2)
    samples = [int((bit + 0.5) * ratio) for bit in range(mismatch.data_bits, 0, -1)]
    middle, stop = int(ratio / 2), int((mismatch.stop_sample + 0.5) * ratio)
    heard, at = bytearray(), 0
    while edge := wave.find("10", at) + 1:
        if checks_start and wave[edge + middle] == "1":
            at = edge + middle
            continue
        heard.append(int("".join([wave[edge + sample] for sample in samples]), 2))
        at = edge + stop
    return bytes(heard)
