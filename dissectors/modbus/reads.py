"""Well-formed register reads. They are most of any bus, so they skip the general tables."""

from struct import Struct

from dissectors.api import Block, Check, Decoded
from dissectors.modbus.functions import FUNCTIONS, modicon_number
from dissectors.wording import SHOWN_VALUES

MAX_COUNT = 125
_RANGE = Struct(">xHH").unpack_from
_WORDS = [Struct(f">xx{count}H").unpack_from for count in range(MAX_COUNT + 1)]
_LISTS = [
    ": " + ", ".join(["%d"] * min(count, SHOWN_VALUES) + ["..."] * (count > SHOWN_VALUES))
    for count in range(MAX_COUNT + 1)
]
_TIMES = [f" x{count}" * (count > 1) for count in range(MAX_COUNT + 1)]
_headings: dict[int, str] = {}


def is_reply(raw: bytes, start: int, end: int, asked: Decoded) -> bool:
    """Tell whether the PDU at `raw[start:end]` has the function and size that a read calls for."""
    size = end - start - 2
    return (
        size > 0
        and raw[start] == asked.function in (3, 4)
        and raw[start + 1] == size == 2 * asked.fields.get("count", 0)
    )


def request(raw: bytes, address: int, pdu: bytes, check: Check) -> Decoded | None:
    """Decode a request of function 3 or 4, or return None if the PDU is anything else."""
    if len(pdu) != 5:
        return None
    code, (start, count) = pdu[0], _RANGE(pdu)
    if not 0 < count <= MAX_COUNT:
        return None
    table = "holding" if code == 3 else "input"
    heading = _headings.get(code << 16 | start)
    if heading is None:
        heading = f"{FUNCTIONS[code].name} {start} ({modicon_number(table, start)})"
        if len(_headings) < 4096:
            _headings[code << 16 | start] = heading
    fields, blocks = {"start": start, "count": count}, (Block(table, start, count),)
    return Decoded(raw, heading + _TIMES[count], "request", address, code, check, fields, blocks)


def reply(raw: bytes, address: int, pdu: bytes, asked: Decoded, check: Check) -> Decoded | None:
    """Decode the reply to a sound read, or return None if it is not just what was asked for."""
    code, blocks = pdu[0], asked.blocks
    if not blocks or asked.function != code or asked.check == "bad":
        return None
    block = blocks[0]
    start, count = block.start, block.count
    if not 0 < count <= MAX_COUNT or not len(pdu) - 2 == 2 * count == pdu[1]:
        return None
    words = _WORDS[count](pdu)
    summary = asked.summary + _LISTS[count] % words[:SHOWN_VALUES]
    fields = {"start": start, "count": count, "registers": [*words]}
    blocks = (Block(block.table, start, count, pdu[2:]),)
    return Decoded(raw, summary, "response", address, code, check, fields, blocks)
