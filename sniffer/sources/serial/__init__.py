"""Serial ports and pyserial URLs, which are only ever read."""
