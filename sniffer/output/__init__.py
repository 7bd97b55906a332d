"""Text, JSON, CSV, HTML and pcapng."""
