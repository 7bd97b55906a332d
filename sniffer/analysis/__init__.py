"""Pairing, timing, statistics and findings."""
