"""Lists with next to nothing to learn from give a result or a clear refusal, and no stray error."""

import numpy as np
import pandas as pd
import pytest

import wcrc
from persons import KEYS, registers
from wcrc.errors import EstimationError, InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
A, B = registers(80, seed=2).values()
BOTH = A["person"].isin(B["person"]).sum()
TRUE = [len(A) - BOTH, len(B) - BOTH, BOTH]


def table_of(a, b, keys=KEYS, **options):
    linkage = wcrc.link({"a": a, "b": b}, keys, **options)
    assert np.isfinite(linkage.explain("a", 0, "b", 0)["weight"]).all()
    return wcrc.tabulate(linkage).frequency[0]


@pytest.mark.parametrize("size", [1, len(A)])
def test_a_list_of_one_record(size):
    assert table_of(A[:1], A[:size]) == pytest.approx([0, size - 1, 1], abs=0.1)


def test_a_constant_key_does_no_harm():
    found = table_of(A.assign(land="x"), B.assign(land="x"), [*KEYS, "land"])
    assert found == pytest.approx(TRUE, abs=0.5)


def test_a_constant_key_alone_is_refused():
    with pytest.raises(InputError, match="Every record has the same 'land'"):
        table_of(A.assign(land="x"), B.assign(land="x"), ["land"])


def test_values_that_are_only_punctuation_or_a_title():
    a = A.assign(forename=A["forename"].mask(A.index < 5, "-"))
    b = B.assign(
        forename=B["forename"].mask(B.index < 5, "Dr."),
        postcode=B["postcode"].mask(B.index < 5, ";"),
    )
    assert table_of(a, b) == pytest.approx(TRUE, abs=0.5)


def test_five_blank_records_a_list_are_at_most_ten_more_matches():
    a, b = (frame.reindex(range(len(frame) + 5)) for frame in (A, B))
    assert BOTH - 0.5 < table_of(a, b)[2] < BOTH + 10.5


def test_one_record_that_makes_up_most_of_its_list():
    found = table_of(pd.concat([A, *[A[:1]] * 300]), B)
    assert found[1:] == pytest.approx(TRUE[1:], abs=1)
    assert found[0] == pytest.approx(TRUE[0], abs=6)  # 2% of the copies


def test_a_list_that_is_all_one_person_by_its_numbers():
    a = pd.concat([A[A["person"].isin(B["person"])][:1]] * 4)
    found = table_of(a, B, same_person={"a": "person"})
    assert found == pytest.approx([0, len(B) - 1, 1], abs=0.1)


@pytest.mark.parametrize("value", [None, "unknown"])
def test_an_empty_key_is_refused(value):
    with pytest.raises(InputError, match="'alias' has values on no list"):
        table_of(
            A.assign(alias=value), B.assign(alias=value), dict.fromkeys([*KEYS, "alias"], "name")
        )


def test_passes_that_find_no_pair_are_refused():
    with pytest.raises(EstimationError, match=r"no overlap.*leave out block"):
        table_of(A.assign(area=1), B.assign(area=2), block="area")


def test_one_iteration_with_repeats_merged():
    with pytest.warns(wcrc.WcrcWarning, match="has not converged"):
        found = table_of(A, B, max_iterations=1, duplicates="merge")
    assert found == pytest.approx(TRUE, abs=1)
