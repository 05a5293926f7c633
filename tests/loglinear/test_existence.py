"""The linear programmes against what ever smaller counts in the empty cells do to the estimate."""

import numpy as np
import pytest

from loglinear.made_up import SEX, random_table
from wcrc.loglinear import existence
from wcrc.loglinear.family import Family
from wcrc.loglinear.formula.design import ModelFrame
from wcrc.loglinear.formula.parser import parse
from wcrc.loglinear.solution import predict_unseen, solve

POISSON = Family("poisson")


@pytest.mark.parametrize(
    ("lists", "covariates", "formula"),
    [(3, None, "~ .^2"), (3, None, "~ A*B + C"), (4, None, "~ .^2"), (3, SEX, "~ A*B + .*sex")],
)
def test_verdicts_agree_with_the_limit_of_small_counts(lists, covariates, formula):
    verdicts = set()
    for seed in range(25):
        table = random_table(seed, lists, covariates, mean=0.6)
        y, design = table.frequency.ravel(), ModelFrame(table).design(parse(formula, table))
        if not table.frequency.any(axis=1).all():
            continue
        # The empty cells shrink at unequal rates, so that an arbitrary limit shows.
        powers = np.random.default_rng(0).choice([1, 5], (200, len(y)))
        tables = y + (y == 0) * 2e-3**powers
        totals = predict_unseen(design, POISSON.fit(design, tables, tolerance=1e-16)[0]).sum(axis=1)
        finite = existence.is_finite(design, y)
        verdicts.add(finite)
        if finite:
            assert totals == pytest.approx(solve(design, y, POISSON).unseen.sum(), 0.05, 0.1)
        else:
            assert totals.max() > 1.5 * totals.min() + 0.02
    assert verdicts == {True, False}
