"""A whole linkage, on any backend."""

from dataclasses import dataclass
from typing import Any

from wcrc.errors import EstimationError
from wcrc.linkage.model import description, diagnosis
from wcrc.linkage.model.backend import Backend, Closing
from wcrc.linkage.model.dependence import Dependence
from wcrc.linkage.model.relatives import fit_relatives
from wcrc.linkage.model.setting import JointSetting, study_lists
from wcrc.linkage.model.step import JointStep
from wcrc.linkage.options import Options
from wcrc.runtime import progress


@dataclass(frozen=True)
class Outcome:
    """The fields of a `Linkage` that don't grow with the lists. The backend holds the others."""

    keys: dict[str, str]
    model: dict[str, Any]
    unsearched: dict[str, float]
    warnings: list[str]


def run(backend: Backend, options: Options) -> Outcome:
    """Link each list to the entities of those before it, and look for duplicates."""
    names = backend.names
    with progress.task("Linking", len(names)) as advance:
        setting = study_lists(backend, options)
        advance()
        steps = []
        for position in range(1, len(names)):
            steps.append(_add_list(backend, setting, position))
            advance()
    # Duplicates are judged by m, which only the links can tell.
    repeats = [_mark_duplicates(backend, k, steps[max(k - 1, 0)][0]) for k in range(len(names))]
    if options.merge and any(repeats):
        positions = progress.track(range(1, len(names)), "Linking without the duplicates")
        steps = [_add_list(backend, setting, position) for position in positions]
    if all(closing.found < diagnosis.NO_OVERLAP for _, closing in steps):
        blocked = " Or leave out block, whose passes may miss them." if options.passes else ""
        raise EstimationError(
            "The lists show no overlap: no record seems to match one on another list. Check that "
            f"they cover one population, and that the keys hold the same things on each.{blocked}"
        )

    described, unsearched = [], {}
    warnings = list(dict.fromkeys(backend.warnings))
    for position, (step, closing) in enumerate(steps, 1):
        name = names[position]
        described.append(description.describe_step(name, step, closing))
        unsearched[name] = max(min(described[-1]["matches"], *step.sizes) - closing.kept, 0.0)
        warnings += diagnosis.step_warnings(name, step, closing)
        warnings += diagnosis.order_warnings(names, position, step, closing)
    for name, fillers in zip(names, setting.fillers, strict=True):
        if fillers.keys:
            warnings.append(diagnosis.filler_warning(name, fillers))
    for name, count, survey in zip(names, repeats, setting.surveys, strict=True):
        if count:
            warnings.append(diagnosis.duplicate_warning(name, count, survey.records, options.merge))
    keys = description.describe_keys(setting.keys)
    comparators = {key.name: key.comparator for key in setting.keys}
    return Outcome(comparators, {"keys": keys, "steps": described}, unsearched, warnings)


def _add_list(backend: Backend, setting: JointSetting, position: int) -> tuple[JointStep, Closing]:
    step = JointStep(backend.begin(position), setting, position)
    return step, step.run()


def _mark_duplicates(backend: Backend, position: int, step: JointStep) -> int:
    setting, m = step.setting, step.parameters.m
    survey = setting.surveys[position]
    relatives, rate = fit_relatives(survey, m, setting.chance)
    # A list that shows no duplicates is given the odds of holding half a one.
    floor = 1 / (rate + 0.5 / max(survey.pairs, 1))
    scorer = setting.scorer(m, relatives, Dependence.none())
    return backend.mark_duplicates(position, scorer, floor, setting.options.merge)
