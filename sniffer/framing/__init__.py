"""From chunks and packets to frames."""
