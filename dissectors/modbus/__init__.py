"""Modbus: one PDU decoder, and the RTU, ASCII and TCP envelopes around it."""
