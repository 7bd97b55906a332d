"""What RTU and ASCII share: addressing on a serial line."""

from dissectors.api import Decoded, Dissector
from dissectors.modbus import pdu

# The standard has only 0. Some makers take 254 and 255 for broadcasts too.
BROADCASTS = (0, 254, 255)


class SerialModbus(Dissector):
    """Pairs by address, and learns the bus's exceptions to the addressing rules."""

    def __init__(self) -> None:
        self._polled: set[int] = set()
        self._answering: set[int] = set()
        self._last_request: tuple[Decoded, bytes] | None = None
        self._aliases: dict[int, int] = {}

    def _answers(self, message: bytes, request: Decoded, asked: bytes) -> float:
        """Pair an address and PDU with those of a request."""
        if len(message) < 2 or len(asked) < 2:
            return False
        if message[0] != asked[0] and self._aliases.get(asked[0]) != message[0]:
            return False
        if message == asked and asked[0] == 0 and 0 not in self._answering:
            return False  # a repeated broadcast
        return pdu.answers(message[1:], request, asked[1:])

    def _apply_addressing(self, frame: Decoded, message: bytes, request: Decoded | None) -> None:
        """Note what a good frame shows about broadcasts and devices with two addresses."""
        address = message[0]
        if frame.direction == "request":
            self._polled.add(address)
            self._last_request = frame, message
            if address in BROADCASTS and address not in self._answering:
                is_write = not frame.blocks or frame.blocks[-1].write
                frame.expects = "maybe" if is_write or address == 0 else frame.expects
                if address == 0 and is_write:
                    frame.notes += ("broadcast: no reply is expected",)
            return
        if request is None:
            self._learn_alias(message)
        elif request.address == address:
            self._answering.add(address)
            self._aliases.pop(address, None)
        else:
            frame.notes += (f"address {request.address} keeps being answered as {address}",)
        self._last_request = None

    def _learn_alias(self, message: bytes) -> None:
        """A device that never answers as itself may answer as an address that nobody polls."""
        if self._last_request is None or message[0] in self._polled:
            return
        request, asked = self._last_request
        if asked[0] not in self._answering and pdu.answers(message[1:], request, asked[1:]):
            self._aliases[asked[0]] = message[0]
