"""Protocols and devices, as pure functions of bytes. Only `dissectors.api` is public."""
