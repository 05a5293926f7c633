"""What the user must be told about a linkage."""

from collections.abc import Iterator, Sequence

import numpy as np

from wcrc.linkage.keys.comparators import EQUAL
from wcrc.linkage.keys.defaults import Fillers
from wcrc.linkage.model.backend import Closing
from wcrc.linkage.model.step import JointStep
from wcrc.linkage.model.weights import by_level

NO_OVERLAP = 0.5  # expected matches


def step_warnings(name: str, step: JointStep, closing: Closing) -> Iterator[str]:
    """Yield the warnings on the step that added the list `name`."""
    options, keys, missed = step.setting.options, step.setting.keys, step.parameters.missed
    if not step.converged:
        yield (
            f"The model for {name!r} has not converged after {step.iterations} iteration(s), so "
            "its match probabilities may be off. Raise max_iterations, or add keys."
        )
    if closing.found < NO_OVERLAP:
        yield (
            f"No record of {name!r} seems to match one on the lists before it. Check that its keys "
            "hold the same things, written in the same way."
        )
        return
    if len(step.lattice.shared) == 1 and step.lattice.shared[0] not in options.fixed:
        yield (
            f"With one key the model for {name!r} is not identified: nothing shows how many "
            "matches disagree on it, so that share is assumed. Add keys, fix m, or audit the links."
        )
    if closing.linked < 0.8 * closing.found:
        yield (
            f"The keys tell persons apart poorly: only {closing.linked / closing.found:.0%} of the "
            f"matches expected for {name!r} could be linked, so their number rests on the model. "
            "Add keys, or audit the links."
        )
    if options.passes is None and missed > 0.02:
        yield (
            f"The search is expected to have missed {missed:.1%} of the matches for {name!r}. They "
            "are allowed for, but only as well as the model fits. Add keys, or audit the links."
        )
    if options.passes is not None:
        yield (
            f"Matches of {name!r} that no blocking pass finds are not allowed for, and each adds a "
            "person to the estimate. Leave out block, or audit the links."
        )
    m, u = by_level(step.parameters.m), by_level(step.setting.chance.u)
    for k in sorted(step.lattice.shared):
        apart, room = np.abs(m[k] - u[k]).sum() / 2, 1 - u[k, EQUAL]
        if closing.links >= 50 and room > 0.1 and apart < 0.2 * room:
            yield (
                f"The links of {name!r} agree on {keys[k].name!r} hardly more than strangers do. "
                "Check that it holds the same thing, coded in the same way, on each list."
            )


def order_warnings(
    names: Sequence[str], position: int, step: JointStep, closing: Closing
) -> Iterator[str]:
    """Name a later list whose keys would have bridged a step that left many links in doubt."""
    if closing.found + closing.links - 2 * closing.linked < 0.02 * closing.found:
        return
    evidence = -np.log(by_level(step.setting.chance.u)[:, EQUAL])
    held = [set(survey.lattice.shared) for survey in step.setting.surveys]
    sides = set().union(*held[:position]), held[position]
    direct = evidence[step.lattice.shared].sum()
    for name, keys in zip(names[position + 1 :], held[position + 1 :], strict=True):
        if all(evidence[list(side & keys)].sum() > direct + 1 for side in sides):
            yield (
                f"{name!r} shares more keys with {names[position]!r} and with the lists before it "
                f"than those do with each other. Put {name!r} first, and more will be linked."
            )
            return


def filler_warning(name: str, fillers: Fillers) -> str:
    """Return the warning on a list's fillers. It shows no value, as it may go into a report."""
    return (
        f"In {name!r}, about {fillers.share:.1%} of the records have the same values of "
        f"{', '.join(map(repr, fillers.keys))}, far more than chance gives. If those are defaults "
        "for what wasn't known, such as John Doe or 1 January, they can hide matches and raise "
        "the estimate. Make them missing, or audit the links."
    )


def duplicate_warning(name: str, duplicates: int, records: int, merged: bool) -> str:
    """Return the warning on a list's duplicates."""
    found = f"In {name!r}, {duplicates:,} of {records:,} records seem to repeat another"
    if duplicates > max(0.2 * records, 10):
        found += " (so many may also mean that the keys don't tell persons apart)"
    if merged:
        return f"{found}. They were merged; Linkage.duplicates lists them."
    return (
        f"{found}, and each counts as one more person. Linkage.duplicates lists them; "
        "duplicates='merge' (--duplicates merge) merges them."
    )
