"""Uneven cuts are sound, and one must prove itself before it counts."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from adersd.parallel.balance import Savings, loads, profile, proposals
from adersd.parallel.partition import Partition, ways_to_cut


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    st.lists(st.integers(1, 15), min_size=1, max_size=3).map(tuple),
    st.integers(2, 12),
    st.integers(1, 2),
    st.integers(0, 40),
)
def test_proposals_cover_the_mesh_and_their_loads_are_counted(elements, ranks, thinnest, count):
    costly = (np.random.default_rng(count).random((count, len(elements))) ** 4 * elements).astype(
        int
    )
    for cuts in ways_to_cut(elements, ranks, thinnest):
        for cut in proposals(elements, cuts, profile(elements, costly), thinnest):
            assert cut.cuts == cuts
            for bounds, size in zip(cut.bounds, elements, strict=True):
                assert (bounds[0], bounds[-1]) == (0, size)
                assert np.diff(bounds).min() >= min(thinnest, size)
            owners = [rank for at in costly for rank in cut.owners(at, at)]
            assert loads(cut, costly).tolist() == [owners.count(rank) for rank in range(ranks)]


def test_proposals_go_from_equal_boxes_to_equal_loads():
    costly = np.arange(50, 90)[:, None]
    first, *_, last = proposals((100,), (2,), profile((100,), costly), 1)
    assert first.bounds == ((0, 50, 100),)
    assert loads(last, costly).tolist() == [20, 20]


def test_savings_count_from_the_proposal_and_end_with_the_gain():
    lasting, fleeting, slight = (Partition(((0, k, 9),)) for k in (1, 2, 3))
    savings = Savings()
    savings.note(100, {lasting: 88, fleeting: 50, slight: 99}, 10)
    assert savings.so_far == {lasting: 0, fleeting: 0}
    savings.note(100, {lasting: 88, fleeting: 101, slight: 99}, 10)
    assert savings.so_far == {lasting: 100}
