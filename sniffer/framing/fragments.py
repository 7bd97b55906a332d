"""Puts IP fragments back together."""

from collections.abc import Hashable

MAX_DATAGRAMS = 128
MAX_DATAGRAM = 65535


class Fragments:
    """The datagrams under way. Past the limit, the oldest is dropped."""

    def __init__(self) -> None:
        self._parts: dict[Hashable, dict[int, tuple[bytes, bool]]] = {}

    def add(self, key: Hashable, offset: int, data: bytes, is_last: bool) -> bytes | None:
        """Take a fragment, and return the whole payload if that completes it."""
        if key not in self._parts and len(self._parts) >= MAX_DATAGRAMS:
            del self._parts[next(iter(self._parts))]
        parts = self._parts.setdefault(key, {})
        parts[offset] = data, is_last
        if len(parts) > 512 or sum(len(part) for part, _ in parts.values()) > 2 * MAX_DATAGRAM:
            del self._parts[key]
            return None
        whole = b""
        for start, (part, ends) in sorted(parts.items()):
            if start > len(whole):
                return None
            whole += part[len(whole) - start :]
            if ends:
                del self._parts[key]
                return whole
        return None
