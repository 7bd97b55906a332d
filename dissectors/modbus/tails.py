"""The variable parts of PDUs. Each reader goes as far as the bytes do."""

from collections.abc import Callable, Iterator
from struct import Struct, unpack_from
from typing import Any

from dissectors.modbus.functions import OBJECTS

_BITS_OF = [bytes(byte >> bit & 1 for bit in range(8)) for byte in range(256)]
_WORDS = [Struct(f">{count}H").unpack_from for count in range(128)]
FILE_REFERENCE = 6


def registers(data: bytes) -> list[int]:
    """Read big-endian words."""
    count = len(data) >> 1
    return list(_WORDS[count](data) if count < 128 else unpack_from(f">{count}H", data))


def bits(data: bytes) -> list[int]:
    """Read bits, the lowest of the first byte first."""
    return list(b"".join([_BITS_OF[byte] for byte in data]))


def objects(data: bytes) -> Iterator[tuple[int, int, str, str]]:
    """Yield the offset, size, name and text of each identification object."""
    at = 0
    while at + 2 <= len(data):
        text = data[at + 2 : at + 2 + data[at + 1]]
        yield at, 2 + len(text), OBJECTS.get(data[at], f"object_{data[at]}"), text.decode("latin-1")
        at += 2 + len(text)


def file_records(tail: str, data: bytes) -> Iterator[tuple[int, int, dict[str, Any]]]:
    """Yield the offset, size and content of each sub-request or sub-response."""
    at = 0
    header = 2 if tail == "file_data" else 7
    while at + header <= len(data):
        record: dict[str, Any] = {}
        if tail == "file_data":
            size = max(header, data[at] + 1)
        else:
            record["file"], record["record"], record["count"] = unpack_from(">3H", data, at + 1)
            size = header + (2 * record["count"] if tail == "file_writes" else 0)
        if size > header:
            record["registers"] = registers(data[at + header : at + size])
        yield at, min(size, len(data) - at), record
        at += size


def _files(tail: str) -> Callable[[bytes], dict[str, Any]]:
    def read(data: bytes) -> dict[str, Any]:
        records = [record for _, _, record in file_records(tail, data)]
        words = [word for record in records for word in record.get("registers", ())]
        return {"records": records, "registers": words} if words else {"records": records}

    return read


READERS: dict[str, Callable[[bytes], dict[str, Any]]] = {
    "registers": lambda data: {"registers": registers(data)},
    "bits": lambda data: {"bits": bits(data)},
    "data": lambda data: {"data": data.hex()} if data else {},
    "events": lambda data: {"events": list(data)},
    "objects": lambda data: {"objects": {name: text for _, _, name, text in objects(data)}},
    "file_references": _files("file_references"),
    "file_data": _files("file_data"),
    "file_writes": _files("file_writes"),
}
