import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amlga_dist.search.genetic.encoding import Encoding
from amlga_dist.search.protocol import Box

seeds = st.integers(0, 2**32)


def box(low, high):
    return Box(np.array([low, low], float), np.array([high, high], float), np.zeros(2, bool))


@st.composite
def encodings(draw):
    """An encoding, and the distance between its neighbouring values."""
    if draw(st.booleans()):
        width = 10.0 ** draw(st.integers(-12, 12))
        low = width * draw(st.floats(-1000, 1000))
        return Encoding(box(low, low + width)), width / (2**32 - 2)
    low, fraction_bits = draw(st.floats(-500, 499)), draw(st.integers(0, 40))
    return Encoding(box(low, draw(st.floats(low + 1.01, 501))), None, fraction_bits), 2.0**-fraction_bits


@given(encodings(), seeds)
def test_a_point_is_encoded_to_the_nearest_gene_and_stays_there(case, seed):
    encoding, step = case
    points = np.random.default_rng(seed).uniform(encoding.box.low, encoding.box.high, (50, 2))
    decoded = encoding.decode(encoding.encode(points))
    assert np.abs(decoded - points).max() <= step * 1.01
    inside = (encoding.box.low < decoded) & (decoded < encoding.box.high)
    assert (encoding.decode(encoding.encode(decoded)) == decoded)[inside].all()


@given(encodings(), seeds)
def test_any_bits_decode_within_bounds(case, seed):
    encoding, _ = case
    genes = np.random.default_rng(seed).integers(2**encoding.bits, size=(50, 2), dtype=encoding.dtype)
    for points in (encoding.decode(genes), encoding.bases):
        assert ((encoding.box.low <= points) & (points <= encoding.box.high)).all()


def test_a_gene_is_sign_integer_and_fraction_bits():
    encoding = Encoding(box(-5.2, 5.2), 3, 4)
    assert encoding.encode(np.array([[-5.0625, 2.5]])).tolist() == [[0b1_101_0001, 0b0_010_1000]]
    assert encoding.bases.tolist() == [[0, 0], [1, 1]]


@pytest.mark.parametrize(
    ("widths", "complaint"), [((2, 4), "cannot reach"), ((3, 60), "add up"), ((3, 0), "too coarse")]
)
def test_widths_that_do_not_fit_are_refused(widths, complaint):
    with pytest.raises(ValueError, match=complaint):
        Encoding(box(5.0, 5.2), *widths)
