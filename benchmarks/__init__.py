"""Measures bustap beside its peers. See docs/performance.md."""
