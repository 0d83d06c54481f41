import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from amlga_dist.search.memory import Memory
from amlga_dist.search.scores import FAILED, make_scores, ranking

# Few values, so that ties are common.
slots = st.tuples(st.lists(st.integers(0, 2), min_size=2, max_size=2), st.sampled_from([0j, 1j, 1 + 0j, FAILED]))
memories = st.lists(slots, min_size=6, max_size=6).map(lambda rows: Memory(*map(np.array, zip(*rows, strict=True))))


def content(memory):
    return memory.fragments.tolist(), memory.scores.tolist()


@given(memories, memories, memories)
def test_merging_is_commutative_associative_and_idempotent(a, b, c):
    assert content(a.merge(b)) == content(b.merge(a))
    assert content(a.merge(b).merge(c)) == content(a.merge(b.merge(c)))
    assert content(a.merge(a)) == content(a)


def test_a_slot_goes_to_the_lower_score_and_then_the_lower_bits():
    ours = Memory(np.array([[1], [5], [5]]), np.array([2j, 1j, 1j]))
    theirs = Memory(np.array([[9], [1], [4]]), np.array([1j, 2j, 1j]))
    assert content(ours.merge(theirs)) == ([[9], [5], [4]], [1j, 1j, 1j])


@given(st.lists(st.tuples(st.floats(), st.sampled_from([0.0, 0.5, 2.0, np.nan])), min_size=1))
def test_points_rank_by_failure_then_violation_then_value(points):
    def key(row):
        value, violation = points[row]
        return (1, 0, 0) if np.isnan(value) or np.isnan(violation) else (0, violation, value)

    assert ranking(make_scores(*np.array(points).T)).tolist() == sorted(range(len(points)), key=key)
