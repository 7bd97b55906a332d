"""A short, seeded run of what `make fuzz` does at length. The targets hold the assertions."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.fuzz_targets import TARGETS

edits = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), st.binary(max_size=4)), max_size=5)


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: target.__name__)
def test_no_mutation_of_a_good_input_breaks_a_parser(target):
    @settings(max_examples=150)
    @given(st.sampled_from(TARGETS[target]()), edits)
    def mutated(data, changes):
        for share, removed, inserted in changes:
            at = int(share * len(data))
            data = data[:at] + inserted + data[at + removed :]
        target(data)

    mutated()
