import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import Indel, Jaro

from wcrc.linkage.classic.similarity import Strings

WORDS = st.text("abcé李😀", min_size=2, max_size=12)


def score(measure, a, b):
    return Strings.of(pa.array([a, b])).similarity(measure, np.array([0]), np.array([1]))[0]


@given(WORDS, WORDS)
def test_lcs_is_rapidfuzzs_indel_similarity(a, b):
    assert score("lcs", a, b) == pytest.approx(Indel.normalized_similarity(a, b))


@given(WORDS, WORDS)
def test_jaccard_is_on_sets_of_bigrams(a, b):
    x, y = ({word[k : k + 2] for k in range(len(word) - 1)} for word in (a, b))
    assert score("jaccard", a, b) == pytest.approx(len(x & y) / len(x | y))


@given(WORDS, WORDS)
def test_jaro_is_rapidfuzzs_less_half_a_transposition_at_most(a, b):
    shortfall = Jaro.similarity(a, b) - score("jaro", a, b)
    allowed = [0, *(1 / (6 * common) for common in range(3, 13))]
    assert np.isclose(shortfall, allowed, rtol=0, atol=1e-12).any()
