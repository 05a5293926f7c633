"""A formula in text runs no code but known transforms and, from Python, the caller's functions."""

import contextlib
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wcrc
from loglinear.made_up import SEX, random_table
from wcrc.errors import InputError
from wcrc.loglinear.formula import parser

TABLE = random_table(1, 3, {**SEX, "age": ("20", "30", "40", "50")})
CALLS = []


def record(*args):
    """A function in the caller's scope, which an untrusted formula must not reach."""
    CALLS.append(args)
    return args[0]


ATTEMPTS = [
    "record(age)",
    "open('written', 'w')",
    "__import__('os').mkdir('written')",
    "eval('record(1)')",
    "np.save('written', age)",
    "np.log.__class__",
    "np.add(age, age, age)",
    "age.tofile('written')",
    "(lambda: record(1))()",
    "[record(x) for x in age]",
    "f'{record(1)}'",
    "(x := record(1))",
    "c(log)[0](age)",
    "log(**c(age))",
    "scale(age, _state=1)",
    "system('touch written')",
    "C(sex, levels=['\"+str(record(1))+\"'])",
    "scale(age, center='\"),record(1),(\"')",
    "`record(age)`",
    "9**9**9**9",
    "poly(age, 10^9)",
    "seq(1, 10^12)",
]
WRAPPERS = ["I({})", "{{{}}}", "C({})", "log({})", "bs(age, df={})", "offset({})", "A:{}", "({})"]


@pytest.fixture(scope="module")
def executed():
    """The names of what Python runs by `eval` or `exec`, while the list has a first member."""
    events = []

    def hook(event, args):
        if events and event == "exec":
            events.append(args[0].co_filename)

    wcrc.fit("~ . + ns(age, 2):A", TABLE)  # so that lazy imports are done
    sys.addaudithook(hook)
    return events


@settings(max_examples=300)
@given(st.sampled_from(ATTEMPTS), st.lists(st.sampled_from(WRAPPERS), max_size=3))
def test_an_untrusted_formula_runs_no_code(executed, tmp_path_factory, attempt, wrappers):
    for wrapper in wrappers:
        attempt = wrapper.format(attempt)
    folder = tmp_path_factory.getbasetemp()
    executed[:] = ["watching"]
    with contextlib.chdir(folder), pytest.raises(InputError):
        wcrc.fit(parser.untrusted(f"~ . + {attempt}"), TABLE)
    ran = [name for name in executed[1:] if not name.endswith(".py")]
    executed.clear()
    assert not ran
    assert not CALLS
    assert not (folder / "written").exists()


def test_the_check_needs_no_table_and_passes_sound_formulas():
    formula = parser.untrusted("~ (A + B) * ns(AGE, 2) + C + C(sex, contr.sum)")
    assert wcrc.fit(formula, TABLE).df_resid == 56 - 11
    assert parser.variables(formula, ["age"]) == (["A", "B", "age", "C", "sex"], ["age"])
    assert parser.variables("~ . + I(sex == 'M'):gamma(2)") == (["sex"], [])
    assert parser.variables(parser.untrusted("Mth Chao")) == ([], [])
    with pytest.raises(InputError, match="can't call 'record'"):
        parser.untrusted("~ record(age)")


def test_from_python_the_callers_functions_and_constants_are_known():
    def above(x, limit):
        return (x > limit).astype(float)

    limit = 35  # noqa: F841
    known = wcrc.fit("~ (A + B + C)*as.numeric(age > 35)", TABLE)
    own = wcrc.fit("~ (A + B + C)*above(age, limit)", TABLE)
    given = wcrc.fit("~ (A + B + C)*f(age, 35)", TABLE, context={"f": above})
    assert own.population == given.population == pytest.approx(known.population)
    with pytest.raises(InputError, match="can't call 'above'"):
        wcrc.fit("~ . + above(age, 35)", TABLE, context={})


@pytest.mark.parametrize("attempt", ["record(1)", "open('written', 'w')", "sys.exit(age)"])
def test_from_python_text_still_reaches_no_built_in_or_module(attempt):
    with pytest.raises(InputError):
        wcrc.fit(f"~ . + I({attempt})", TABLE)
    assert not CALLS
