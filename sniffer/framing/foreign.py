"""Recognises common traffic that is none of ours, so that it costs next to nothing."""

import re

from sniffer.framing.headers import TCP

_STREAMS = {
    "TLS": rb"[\x14-\x17]\x03[\x01-\x04]",
    "HTTP": rb"(GET|POST|PUT|HEAD|DELETE|OPTIONS|PATCH|CONNECT) |HTTP/1|PRI \* HTTP",
    "SSH": rb"SSH-[12]",
    "SMB": rb"\x00...[\xfd-\xff]SMB",
}
_DATAGRAMS = {
    "DNS": rb"..[\x00\x01\x80\x81\x84\x85].\x00(\x01|\x00\x00[^\x00])[\x00-\x40]?.*[ -~]{2}",
    "SSDP": rb"M-SEARCH |NOTIFY |HTTP/1",
    "DHCP": rb"[\x01\x02]\x01\x06.{233}\x63\x82\x53\x63",
    "QUIC": rb"[\xc0-\xff]\x00\x00\x00\x01.{1000}",
}


def _compile(signatures: dict[str, bytes]) -> re.Pattern[bytes]:
    choices = (b"(?P<%s>%s)" % (name.encode(), pattern) for name, pattern in signatures.items())
    return re.compile(b"|".join(choices), re.DOTALL)


_STREAM, _DATAGRAM = _compile(_STREAMS), _compile(_DATAGRAMS)


def foreign_name(protocol: int, payload: bytes) -> str | None:
    """Name the protocol that a flow's first payload belongs to, if it is a well-known one."""
    match = (_STREAM if protocol == TCP else _DATAGRAM).match(payload)
    return match.lastgroup if match else None
