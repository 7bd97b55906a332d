"""The standard functions as data: names, and the layout of each request and reply."""

from collections.abc import Callable
from struct import Struct
from typing import NamedTuple

MAX_PDU = 253
DEVICE_IDENTIFICATION = 14

EXCEPTIONS = {
    1: "Illegal function",
    2: "Illegal data address",
    3: "Illegal data value",
    4: "Server device failure",
    5: "Acknowledge, still working",
    6: "Server device busy",
    7: "Negative acknowledge",
    8: "Memory parity error",
    10: "Gateway path unavailable",
    11: "Gateway target device failed to respond",
}
DIAGNOSTICS = {
    0: "Return query data",
    1: "Restart communications",
    2: "Return diagnostic register",
    3: "Change ASCII delimiter",
    4: "Force listen only mode",
    10: "Clear counters",
    11: "Return bus message count",
    12: "Return bus error count",
    13: "Return bus exception count",
    14: "Return server message count",
    15: "Return server no response count",
    16: "Return server NAK count",
    17: "Return server busy count",
    18: "Return character overrun count",
    19: "Return IOP overrun count",
    20: "Clear overrun counter",
    21: "Modbus Plus statistics",
}
OBJECTS = {
    0: "vendor",
    1: "product_code",
    2: "revision",
    3: "vendor_url",
    4: "product_name",
    5: "model_name",
    6: "application_name",
}


class Body:
    """What follows the function code in one direction: fixed fields, then perhaps a tail.

    `sane` tells whether the fixed fields obey the standard, and `bits` is how much that proves.
    """

    __slots__ = ("after_count", "bits", "counted", "fixed", "head", "keys", "sane", "sizes", "tail")

    def __init__(
        self,
        layout: str = "",
        tail: str = "",
        sane: Callable[..., bool] = lambda *_: True,
        bits: float = 0,
    ) -> None:
        parts = [part.split(":") for part in layout.split()]
        self.keys = tuple(key for key, _ in parts)
        self.sizes = tuple(int(size) for _, size in parts)
        self.head = Struct(">" + "".join("BH"[size - 1] for size in self.sizes))
        self.fixed = 1 + self.head.size
        self.counted = self.keys.index("byte_count") if "byte_count" in self.keys else -1
        self.after_count = sum(self.sizes[self.counted + 1 :])
        self.tail, self.sane, self.bits = tail, sane, bits

    def measure(self, data: bytes, at: int) -> tuple[int, bool]:
        """Return the size of the PDU at `data[at]`, and whether it is sane so far.

        Where the data ends too soon to tell, the size is the least that it can be.
        """
        if len(data) - at < self.fixed:
            return self.fixed, True
        head = self.head.unpack_from(data, at + 1)
        size = self.fixed
        if self.counted >= 0:
            size += head[self.counted] - self.after_count
        elif self.tail == "objects":
            for _ in range(head[-1]):
                if size > MAX_PDU or at + size + 2 > len(data):
                    size += 2
                    break
                size += 2 + data[at + size + 1]
        return size, self.fixed <= size <= MAX_PDU and self.sane(*head)


class Function(NamedTuple):
    """A function code. Where `request` is `response`, only the traffic tells the direction."""

    name: str
    request: Body
    response: Body
    table: str = ""
    writes: bool = False


def _mirrored(name: str, body: Body, table: str = "") -> Function:
    return Function(name, body, body, table, bool(table))


def _range(most: int, bits: float) -> Body:
    return Body("start:2 count:2", "", lambda _, count: 1 <= count <= most, bits)


def _reads_files(size: int) -> bool:
    return size % 7 == 0 and size > 0


_EMPTY = Body()
_BITS = Body("byte_count:1", "bits", lambda size: size > 0)
_REGISTERS = Body("byte_count:1", "registers", lambda size: size > 0 and size % 2 == 0, 1)
_WRITE_BITS = Body(
    "start:2 count:2 byte_count:1", "bits", lambda _, n, size: 0 < size == (n + 7) // 8, 13
)
_WRITE_REGISTERS = Body(
    "start:2 count:2 byte_count:1", "registers", lambda _, n, size: 0 < size == 2 * n, 16
)
_READ_WRITE = Body(
    "start:2 count:2 write_start:2 write_count:2 byte_count:1",
    "registers",
    lambda _, count, __, written, size: 1 <= count <= 125 and 0 < size == 2 * written,
    20,
)
_EVENT_LOG = Body(
    "byte_count:1 status:2 event_count:2 message_count:2",
    "events",
    lambda size, status, *_: size <= 70 and status in (0, 0xFFFF),
    12,
)
_FIFO = Body("byte_count:2 count:2", "registers", lambda size, count: size == 2 + 2 * count, 16)
_ASK_IDENTITY = Body(
    "mei_type:1 read_code:1 object_id:1",
    "",
    lambda mei, code, _: mei == DEVICE_IDENTIFICATION and 1 <= code <= 4,
    14,
)
_IDENTITY = Body(
    "mei_type:1 read_code:1 conformity:1 more_follows:1 next_object:1 object_count:1",
    "objects",
    lambda mei, code, _, more, *__: mei == DEVICE_IDENTIFICATION and code <= 4 and more in (0, 255),
    18,
)

FUNCTIONS = {
    1: Function("Read coils", _range(2000, 5), _BITS, "coil"),
    2: Function("Read discrete inputs", _range(2000, 5), _BITS, "discrete"),
    3: Function("Read holding registers", _range(125, 9), _REGISTERS, "holding"),
    4: Function("Read input registers", _range(125, 9), _REGISTERS, "input"),
    5: _mirrored(
        "Write single coil", Body("start:2 coil:2", "", lambda _, v: v in (0, 0xFF00), 10), "coil"
    ),
    6: _mirrored("Write single register", Body("start:2 register:2"), "holding"),
    7: Function("Read exception status", _EMPTY, Body("status:1")),
    8: _mirrored("Diagnostics", Body("sub_function:2 word:2", "data", lambda s, _: s <= 21, 10)),
    11: Function(
        "Get comm event counter",
        _EMPTY,
        Body("status:2 event_count:2", "", lambda status, _: status in (0, 0xFFFF), 10),
    ),
    12: Function("Get comm event log", _EMPTY, _EVENT_LOG),
    15: Function("Write multiple coils", _WRITE_BITS, _range(1968, 5), "coil", True),
    16: Function("Write multiple registers", _WRITE_REGISTERS, _range(123, 9), "holding", True),
    17: Function("Report server ID", _EMPTY, Body("byte_count:1", "data", lambda size: size > 0)),
    20: Function(
        "Read file record",
        Body("byte_count:1", "file_references", _reads_files, 3),
        Body("byte_count:1", "file_data", lambda size: size >= 2),
    ),
    21: _mirrored("Write file record", Body("byte_count:1", "file_writes", lambda n: n >= 7)),
    22: _mirrored("Mask write register", Body("start:2 and_mask:2 or_mask:2"), "holding"),
    23: Function("Read/write multiple registers", _READ_WRITE, _REGISTERS, "holding"),
    24: Function("Read FIFO queue", Body("start:2"), _FIFO),
    43: Function("Read device identification", _ASK_IDENTITY, _IDENTITY),
}
EXCEPTION = Body("exception:1", "", lambda code: code in EXCEPTIONS, 4)
VENDOR = Body("", "data")

_FIRST_NUMBER = {"coil": "0", "discrete": "1", "input": "3", "holding": "4"}


def function_name(code: int) -> str:
    """Name a function code, given without its exception bit."""
    return FUNCTIONS[code].name if code in FUNCTIONS else f"Vendor function {code} (0x{code:02X})"


def modicon_number(table: str, address: int) -> str:
    """Spell a wire address as PLC software does: holding register 0 is 40001."""
    return _FIRST_NUMBER[table] + str(address + 1).zfill(4 if address < 9999 else 5)
