"""The Modbus fields: their declarations, and the tree of one PDU."""

from collections.abc import Iterator

from msgspec.structs import replace

from dissectors.api import Decoded, Field, FieldSpec
from dissectors.modbus import tails
from dissectors.modbus.functions import (
    DIAGNOSTICS,
    EXCEPTIONS,
    FUNCTIONS,
    function_name,
    modicon_number,
)
from dissectors.modbus.pdu import body_of

_NAMES = {code: function.name for code, function in FUNCTIONS.items()}


def _spec(key: str, label: str, *aliases: str, kind: type = int, source: str = "") -> FieldSpec:
    labels = {"function": _NAMES, "exception": EXCEPTIONS, "sub_function": DIAGNOSTICS}
    wireshark = tuple(f"modbus.{alias}" for alias in aliases)
    return FieldSpec(
        f"modbus.{key}", label, kind, labels.get(key, {}), wireshark, source or "fields"
    )


PDU_FIELDS = (
    _spec("address", "Device address", "unit_id", source="address"),
    _spec("function", "Function", "func_code", source="function"),
    _spec("exception", "Exception", "exception_code"),
    _spec("start", "Start address", "reference_num", "read_reference_num"),
    _spec("count", "Quantity", "word_cnt", "bit_cnt", "read_word_cnt"),
    _spec("write_start", "Write start address", "write_reference_num"),
    _spec("write_count", "Write quantity", "write_word_cnt"),
    _spec("byte_count", "Byte count", "byte_cnt", source="tree"),
    _spec("registers", "Registers", "regval_uint16"),
    _spec("register_number", "Register address", "regnum16", source="tree"),
    _spec("bits", "Bits", "bitval"),
    _spec("bit_number", "Bit address", "bitnum", source="tree"),
    _spec("and_mask", "AND mask"),
    _spec("or_mask", "OR mask"),
    _spec("sub_function", "Sub-function", "diagnostic_code"),
    _spec("status", "Status"),
    _spec("event_count", "Event count", "ev_count"),
    _spec("message_count", "Message count", "ev_msg_count"),
    _spec("events", "Events"),
    _spec("records", "File record", kind=str, source="tree"),
    _spec("mei_type", "Interface type", "mei"),
    _spec("read_code", "Identification level", "read_device_id"),
    _spec("object_id", "First object"),
    _spec("conformity", "Conformity level", "conformity_level"),
    _spec("more_follows", "More follows"),
    _spec("next_object", "Next object", "next_object_id"),
    _spec("object_count", "Number of objects", "num_objects"),
    _spec("objects", "Identification object", "object_str_value", kind=str, source="tree"),
    _spec("data", "Data", kind=bytes),
    _spec("request_frame", "Request's frame number", source="request"),
    _spec("response_time", "Latency in seconds", kind=float, source="latency"),
)


def layout(frame: Decoded, unit_and_pdu: bytes, offset: int, width: int = 1) -> Iterator[Field]:
    """Lay out an address and PDU that begin at `offset`, `width` frame bytes to each of theirs."""

    def place(field: Field) -> Field:
        children = tuple(map(place, field.children))
        start = offset + width * (field.start + 1)
        return replace(field, start=start, size=width * field.size, children=children)

    if unit_and_pdu:
        yield Field("modbus.address", unit_and_pdu[0], offset, width)
    if len(unit_and_pdu) > 1:
        yield from map(place, _pdu_fields(frame, unit_and_pdu[1:]))


def _pdu_fields(frame: Decoded, pdu: bytes) -> Iterator[Field]:
    code = pdu[0] & 0x7F
    suffix = ", exception" if pdu[0] & 0x80 else ""
    yield Field("modbus.function", code, 0, 1, f"{code} ({function_name(code)}{suffix})")
    body = body_of(pdu, frame.direction == "response")
    table = (FUNCTIONS[code].table if code in FUNCTIONS else "") or "holding"
    start = frame.fields.get("write_start", frame.fields.get("start"))
    if start is not None and "start" not in body.keys:
        yield Field("modbus.start", start, text=f"{_both(table, start)}, from the request")

    at = 1
    for key, size in zip(body.keys, body.sizes, strict=True):
        if at + size > len(pdu):
            return
        value = int.from_bytes(pdu[at : at + size])
        if key == "word":
            break
        if key in ("start", "write_start"):
            yield Field(f"modbus.{key}", value, at, size, _both(table, value))
        elif key == "register":
            yield _registers([value], start, table, at)
        elif key == "coil":
            state = "on" if value else "off"
            yield Field(
                "modbus.bits", int(value != 0), at, size, f"{state} (0x{value:04X})", "Coil"
            )
        else:
            yield Field(f"modbus.{key}", value, at, size)
        at += size
    if data := pdu[at:]:
        yield from _tail_fields(frame, body.tail, data, at, table, None if code == 24 else start)


def _tail_fields(
    frame: Decoded, tail: str, data: bytes, at: int, table: str, start: int | None
) -> Iterator[Field]:
    if tail == "registers":
        yield _registers(tails.registers(data), start, table, at)
    elif tail == "bits":
        bits = tails.bits(data)[: frame.fields.get("count")]
        rows = tuple(
            _element("bit", table, start, index, at + index // 8, 1, str(bit))
            for index, bit in enumerate(bits)
        )
        yield Field("modbus.bits", bits, at, len(data), children=rows)
    elif tail == "objects":
        for offset, size, name, text in tails.objects(data):
            label = name.replace("_", " ").capitalize()
            yield Field("modbus.objects", text, at + offset, size, label=label)
    elif tail.startswith("file"):
        for offset, size, record in tails.file_records(tail, data):
            text = ", ".join(f"{key} {value}" for key, value in record.items())
            yield Field("modbus.records", text, at + offset, size)
    elif tail == "events":
        yield Field("modbus.events", list(data), at, len(data))
    else:
        yield Field("modbus.data", data, at, len(data))


def _registers(words: list[int], start: int | None, table: str, at: int) -> Field:
    rows = tuple(
        _element("register", table, start, index, at + 2 * index, 2, _word(word))
        for index, word in enumerate(words)
    )
    return Field("modbus.registers", words, at, 2 * len(words), children=rows)


def _element(
    kind: str, table: str, start: int | None, index: int, at: int, size: int, text: str
) -> Field:
    number = None if start is None else start + index
    label = f"+{index}" if number is None else f"{number} ({modicon_number(table, number)})"
    return Field(f"modbus.{kind}_number", number, at, size, text, label)


def _word(word: int) -> str:
    signed = f", signed {word - 0x10000}" if word & 0x8000 else ""
    return f"{word} (0x{word:04X}{signed})"


def _both(table: str, address: int) -> str:
    return f"{address} (0x{address:04X}, number {modicon_number(table, address)})"
