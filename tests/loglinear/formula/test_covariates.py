import numpy as np
import pandas as pd
import patsy
import pytest

from wcrc.errors import InputError
from wcrc.loglinear.formula.covariates import covariate_design

PERSONS = pd.DataFrame({"age": [20, 31, 45, 52, 70, 38], "sex": list("FMMFMF")})


@pytest.mark.parametrize("formula", ["1", "sex*age", "0 + sex + bs(age, df=4)", "center(age):sex"])
def test_the_design_is_patsys_on_the_rows_and_on_new_ones(formula):
    ours, theirs = covariate_design(formula, PERSONS), patsy.dmatrix(formula, PERSONS)
    new = pd.DataFrame({"age": [25, 60], "sex": ["M", "M"]})
    np.testing.assert_allclose(ours.matrix, theirs, atol=1e-12)
    again = patsy.build_design_matrices([theirs.design_info], new)[0]
    np.testing.assert_allclose(ours.apply(new), again, atol=1e-12)


def test_gaps_and_terms_of_lists_are_refused():
    gappy = PERSONS.assign(age=PERSONS["age"].where(PERSONS["age"] < 60))
    assert covariate_design("~ sex", gappy).variables == ["sex"]
    with pytest.raises(InputError, match="'age' is missing in 1 of the 6"):
        covariate_design("~ .", gappy)
    with pytest.raises(InputError, match="term of lists"):
        covariate_design("~ age + darroch()", PERSONS)
