import copy
import json
import math
import pickle

from wcrc.runtime import caveats
from wcrc.runtime.caveats import Caveat

WARNINGS = [
    Caveat("Four repeats.", 4 / 35_000),
    "No audit.",
    Caveat("Other models differ.", -0.2),
    Caveat("Some gaps.", 0.02),
    Caveat("Not converged.", math.inf),
]


def test_the_gravest_comes_first_and_an_unknown_effect_is_not_called_minor():
    ranked = caveats.ranked(WARNINGS)
    assert ranked == [WARNINGS[k] for k in (4, 2, 3, 1, 0)]
    grades = [caveats.grade(warning) for warning in ranked]
    assert grades == ["serious", "serious", "uncertain", "uncertain", "minor"]


def test_a_small_effect_matters_to_a_precise_estimate():
    assert caveats.grade(Caveat("Repeats.", 0.003), relative_error=0.001) == "uncertain"


def test_effects_survive_copies_and_files():
    texts, effects = json.loads(json.dumps([WARNINGS, caveats.store(WARNINGS)], allow_nan=False))
    twins = copy.deepcopy(WARNINGS), pickle.loads(pickle.dumps(WARNINGS))
    for twin in (*twins, caveats.restore(texts, effects)):
        assert caveats.ranked(twin) == caveats.ranked(WARNINGS)
    assert caveats.restore(texts, None) == WARNINGS
