"""Link layers too rare to unpack by hand, such as PPP and Wi-Fi. scapy is slow to import."""

import logging
from importlib import import_module

logging.getLogger("scapy").setLevel(logging.CRITICAL)

_LAYERS = {9: "ppp", 50: "ppp", 51: "ppp", 105: "dot11", 119: "dot11", 127: "dot11", 192: "ppi"}


def find_ip(link_type: int, data: bytes) -> bytes | None:
    """Return the IP packet inside a link-layer frame, if scapy finds one."""
    if link_type not in _LAYERS:
        return None
    for name in ("inet", "inet6", _LAYERS[link_type]):
        import_module(f"scapy.layers.{name}")
    try:
        packet = import_module("scapy.config").conf.l2types[link_type](data)
    except Exception:  # scapy raises all sorts on damaged packets
        return None
    layer = packet.getlayer("IP") or packet.getlayer("IPv6")
    return bytes(layer.original) if layer else None
