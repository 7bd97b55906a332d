"""The frames view: filter, list, field tree and bytes."""
