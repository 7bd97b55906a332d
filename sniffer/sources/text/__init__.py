"""Text files: one tolerant log reader, and two readers of fixed layouts."""
