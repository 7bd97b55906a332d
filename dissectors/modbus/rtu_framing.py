"""Where RTU frames end. They have no delimiter, so size, CRC and context are weighed together."""

from collections.abc import Iterator, Sequence
from math import log2

from dissectors.api import CERTAIN, SURE, Cut, Decoded
from dissectors.modbus import pdu
from dissectors.modbus.crc import (
    MAX_FRAME,
    crc,
    flipped_bit,
    is_swapped,
    residues,
    single_bit_residues,
)
from dissectors.modbus.functions import EXCEPTION, FUNCTIONS
from dissectors.modbus.reads import MAX_COUNT
from dissectors.modbus.serial_line import SerialModbus

ENVELOPE = 3  # the address and the CRC
MIN_FRAME = 4
EXCEPTION_FRAME = 5
READ_FRAME = 8

# A good frame followed by 00 passes the CRC too, and one frame in 256 passes a byte short. So
# where both a request and a reply fit, these decide.
RETRY = CERTAIN + 14
EXPECTED_REPLY = CERTAIN + 12
REQUEST = CERTAIN + 3
UNEXPECTED_REPLY = CERTAIN

FUNCTION_BITS = 4.0
KNOWN_ADDRESS_BITS = 5.0
KNOWN_HEADER_BITS = 9.0
EXPECTED_BITS = 14.0
FREE_END_BITS = 8.0  # lost when a frame may end anywhere
VENDOR_BITS = 11.0
ZERO_END_BITS = 4.0  # lost when the last byte could as well be a stray 00

_BODIES = {code: tuple(dict.fromkeys((f.request, f.response))) for code, f in FUNCTIONS.items()}
_NEED_HEADER = ((MIN_FRAME, 0.0),)
_READ_REQUEST = ((READ_FRAME, REQUEST),)


class RtuFraming(SerialModbus):
    """Finds RTU frames on one bus, helped by the addresses and functions already seen there."""

    def __init__(self) -> None:
        super().__init__()
        self._headers: set[bytes] = set()
        self._addresses: set[int] = set()

    def _learn(self, header: bytes) -> None:
        """Remember the address and function of a good frame."""
        self._headers.add(header)
        if header[0]:  # after one broadcast, every 00 in the data would pass for an address
            self._addresses.add(header[0])

    def cuts(self, data: bytes, at: int, request: Decoded | None) -> Sequence[Cut]:
        """Return the frames whose size follows from their function and whose CRC holds."""
        left = len(data) - at
        if left < MIN_FRAME:
            return _NEED_HEADER
        code = data[at + 1]
        if code in (3, 4):
            # The two commonest cases, in which no other reading could weigh more.
            if request is None:
                is_read = left >= READ_FRAME and not data[at + 4] and 0 < data[at + 5] <= MAX_COUNT
                if is_read and self._polled and not crc(data[at : at + READ_FRAME]):
                    return _READ_REQUEST
            elif request.function == code and request.address == data[at]:
                size = ENVELOPE + 2 + data[at + 2]
                is_due = size <= left and data[at + 2] == 2 * request.fields.get("count", 0) > 0
                if (
                    is_due
                    and not crc(data[at : at + size])
                    and not data.startswith(request.raw, at)
                ):
                    return ((size, EXPECTED_REPLY),)
        return self._weigh_sizes(data, at, request)

    def _weigh_sizes(self, data: bytes, at: int, request: Decoded | None) -> Sequence[Cut]:
        code, left = data[at + 1], len(data) - at
        function = FUNCTIONS.get(code)
        if function is None:
            if code & 0x80:
                return self._exception_cuts(data, at, request)
            return self._repeated_header(data, at) if code else ()

        asked = request is not None and request.function == code and request.raw[0] == data[at]
        expected = pdu.reply_size(request) if asked and request is not None else -1
        found: list[Cut] = []
        for body in _BODIES[code]:
            size, sane = body.measure(data, at + 1)
            is_reply = body is function.response and (asked or body is not function.request)
            is_expected = is_reply and sane and expected in (0, size)
            size += ENVELOPE
            if size > left:
                if sane:
                    bits = body.bits if body.fixed < left else 0
                    bits += self._header_bits(data[at : at + 2], is_expected)
                    found.append((size, min(bits, SURE - 1)))
                continue
            frame = data[at : at + size]
            if size > MAX_FRAME or (crc(frame) and not (sane and is_swapped(frame))):
                continue
            if not sane:
                found.append((size, SURE))
            elif is_reply:
                found.append((size, EXPECTED_REPLY if is_expected else UNEXPECTED_REPLY))
            else:
                is_retry = request is not None and frame == request.raw and size > MIN_FRAME
                found.append((size, RETRY if is_retry else REQUEST))
        if not self._polled and len(found) == 2:
            return self._first_contact(data, at, found)
        return found

    @staticmethod
    def _first_contact(data: bytes, at: int, found: list[Cut]) -> Sequence[Cut]:
        """With no request seen yet, a request plus 00 may be a reply: see what follows."""
        (size, evidence), (longer, _) = found
        if evidence != REQUEST or longer != size + 1 or data[at + size : at + longer].strip(b"\0"):
            return found
        following = data[at + longer : at + longer + 3]
        answered = following[:2] == data[at : at + 2] and following[2:] != data[at + 2 : at + 3]
        if answered or following[:1] not in (b"", data[at : at + 1]):
            return found
        as_reply = [(longer, REQUEST + 1)] if at + longer <= len(data) else []
        undecided = [(longer + 3, SURE - 1)] if len(following) < 3 else []
        return [found[0], *as_reply, *undecided]

    def _exception_cuts(self, data: bytes, at: int, request: Decoded | None) -> Sequence[Cut]:
        frame = data[at : at + EXCEPTION_FRAME]
        if len(frame) < EXCEPTION_FRAME:
            return ((EXCEPTION_FRAME, self._header_bits(frame, _is_asked(frame, request))),)
        if crc(frame) and not is_swapped(frame):
            return ()
        if _is_asked(frame, request):
            return ((EXCEPTION_FRAME, EXPECTED_REPLY),)
        if frame[1] & 0x7F in FUNCTIONS and EXCEPTION.sane(frame[2]):
            return ((EXCEPTION_FRAME, UNEXPECTED_REPLY),)
        return ((EXCEPTION_FRAME, VENDOR_BITS),)

    @staticmethod
    def _repeated_header(data: bytes, at: int) -> Sequence[Cut]:
        """Find a vendor's frame in the midst of noise: its reply or retry begins as it does."""
        end = data.find(data[at : at + 2], at + MIN_FRAME, at + MAX_FRAME + 2)
        if end < 0 or not data[end - 1] or crc(data[at:end]):
            return ()
        return ((end - at, VENDOR_BITS + 4),)

    def guesses(
        self, data: bytes, at: int, stops: Sequence[int], request: Decoded | None
    ) -> Iterator[Cut]:
        """Yield vendors' frames, corrupt frames and truncated frames."""
        window = data[at : min(stops[-1], at + MAX_FRAME)]
        if len(window) < 2:
            return
        sizes = [stop - at for stop in stops if stop - at <= MAX_FRAME]
        if window[1] & 0x7F not in FUNCTIONS and (again := window.find(window[:2], MIN_FRAME)) > 0:
            sizes.append(again)  # a vendor's frame has no length, but its reply begins as it does
        next_header = data[stops[-1] : stops[-1] + 2]
        yield from self._by_crc(window, sizes, request)
        yield from self._by_header(window, sizes, request, next_header)

    def _by_crc(self, window: bytes, sizes: list[int], request: Decoded | None) -> Iterator[Cut]:
        """Try every end for a CRC that holds, or that is off by one bit."""
        one_bit = single_bit_residues()
        for size, residue in enumerate(residues(window), 1):
            if size < MIN_FRAME:
                continue
            if not residue:
                if window[1]:
                    doubt = ZERO_END_BITS if size > MIN_FRAME and not window[size - 1] else 0
                    yield size, VENDOR_BITS + self._context_bits(window, request) * 1.5 - doubt
            elif residue in one_bit and (flip := flipped_bit(window[:size])):
                mended = flip[2]
                bits = 16 - log2(8 * size) + self._context_bits(mended, request)
                if pdu.is_whole(mended[1:-2]):
                    yield size, bits + FUNCTION_BITS + 4
                elif size in sizes and mended[1] not in FUNCTIONS:
                    doubt = ZERO_END_BITS if not window[size - 1] else 0
                    yield size, bits - FREE_END_BITS - doubt

    def _by_header(
        self, window: bytes, sizes: list[int], request: Decoded | None, next_header: bytes
    ) -> Iterator[Cut]:
        """Trust the header for the size, whatever the CRC says."""
        asked = _is_asked(window, request)
        expected = pdu.reply_size(request) + ENVELOPE if request is not None else 0
        if expected in sizes and expected > ENVELOPE and request is not None:
            agree = (window[0] == request.raw[0]) + (window[1] == request.function)
            if agree:
                yield expected, 5.0 * agree
        function = FUNCTIONS.get(window[1] & 0x7F)
        if function is None:
            if bits := self._context_bits(window, request):
                yield from ((size, bits - FREE_END_BITS) for size in sizes if size >= MIN_FRAME)
            return
        bodies = (EXCEPTION,) if window[1] & 0x80 else _BODIES[window[1]]
        if begins_expected_reply(window, request):
            bodies = (function.response,)
        for body in bodies:
            size, sane = body.measure(window, 1)
            size += ENVELOPE
            if not sane:
                continue
            fits = body is EXCEPTION or (body is function.response and expected in (ENVELOPE, size))
            bits = self._header_bits(window[:2], asked and fits)
            if window[:2] == next_header:
                bits = max(bits, FUNCTION_BITS + KNOWN_HEADER_BITS)
            if size <= len(window) and (size > MIN_FRAME or bits > FUNCTION_BITS):
                # Register data is full of small numbers that look like a sane header.
                yield size, bits + body.bits * (0.5 if bits == FUNCTION_BITS else 1)
            for short in sizes:
                if 2 <= short < size:
                    yield short, bits + (body.bits if short > body.fixed else 0) - FREE_END_BITS

    def _context_bits(self, frame: bytes, request: Decoded | None) -> float:
        return self._header_bits(frame[:2], _is_asked(frame, request)) - FUNCTION_BITS

    def _header_bits(self, header: bytes, is_expected: bool) -> float:
        if is_expected:
            return FUNCTION_BITS + EXPECTED_BITS
        if header in self._headers:
            return FUNCTION_BITS + KNOWN_HEADER_BITS
        return FUNCTION_BITS + (KNOWN_ADDRESS_BITS if header[0] in self._addresses else 0)


def begins_expected_reply(frame: bytes, request: Decoded | None) -> bool:
    """Cut short, a read's reply can pass for a request. Its byte count gives it away."""
    if request is None or request.function not in (1, 2, 3, 4, 23):
        return False
    header = request.raw[:2] + bytes([pdu.reply_size(request) - 2 & 0xFF])
    return header.startswith(frame[:3]) and frame[:6] != request.raw[:6]


def _is_asked(frame: bytes, request: Decoded | None) -> bool:
    return (
        request is not None and request.raw[0] == frame[0] and request.function == frame[1] & 0x7F
    )
