"""Whether a model has a finite, unique estimate on a table with empty cells.

The likelihood may keep rising along a direction that sends some empty cells' means to zero. The
other cells are the facial set (Fienberg and Rinaldo 2012). The unseen of a covariate cell are
determined if their row is a combination of the facial set's rows, and tend to zero if every such
direction lowers them. Otherwise they are infinite or arbitrary.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from wcrc.errors import EstimationError
from wcrc.loglinear.formula.design import Design

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ZERO = 1e-6


@dataclass(frozen=True, eq=False)
class Support:
    """Where a fit is positive.

    Attributes
    ----------
    face : bool array, by observable row
        The cells with a positive fitted value.
    vanishing : bool array, by covariate cell
        Where the unseen are estimated at zero.
    limits : float array, by column
        0 for a finite parameter, ±inf for one that diverges, NaN for an arbitrary one.
    failure : int or None
        A covariate cell whose unseen have no finite, unique estimate.
    """

    face: np.ndarray
    vanishing: np.ndarray
    limits: np.ndarray
    failure: int | None = None


def is_finite(design: Design, y: np.ndarray) -> bool:
    """Whether the estimate exists. Most tables settle this without a linear programme."""
    doubtful = _moves(design.unseen(_free_direction(design, y > 0)))
    return not doubtful.any() or examine(design, y).failure is None


def vanishing(design: Design, y: np.ndarray) -> np.ndarray:
    """Return the covariate cells whose unseen are not determined by the facial set."""
    doubtful = _moves(design.unseen(_free_direction(design, y > 0)))
    return examine(design, y).vanishing if doubtful.any() else doubtful


def examine(design: Design, y: np.ndarray) -> Support:
    """Find the facial set of the frequencies `y`, and what it leaves of the unseen."""
    face = y > 0
    loose, direction = _free_direction(design, face), np.zeros(design.width)
    if not loose.any():
        return Support(np.ones_like(face), np.zeros(design.layout.cells, bool), direction)
    face = face | ~_moves(design.seen(loose))
    if not face.all():
        direction, sinking = _recession(design, face)
        face = ~sinking
        loose = _free_direction(design, face)
    limits = np.where(np.abs(direction) > _ZERO, np.copysign(np.inf, direction), np.nan)
    limits[np.abs(loose) <= _ZERO] = 0
    vanishing = _moves(design.unseen(loose))
    # A covariate cell in which nobody was seen, and that the model says nothing of, is empty.
    inhabited = y.reshape(design.layout.cells, -1).any(axis=1)
    doubtful = np.flatnonzero(vanishing & inhabited)
    slopes = design.unseen(direction)[doubtful]
    for at in np.argsort(-slopes, kind="stable"):
        if slopes[at] > -_ZERO or _can_rise(design, face, doubtful[at]):
            return Support(face, vanishing, limits, int(doubtful[at]))
    return Support(face, vanishing, limits)


def culprits(design: Design, y: np.ndarray, support: Support) -> np.ndarray:
    """Return the empty cells that stand between the model and a finite estimate."""
    layout = design.layout
    empty = np.flatnonzero(~support.face)
    overlaps = empty[np.bitwise_count(layout.history[empty]) > 1]
    here = overlaps[layout.cell[overlaps] == support.failure]
    everywhere = y.reshape(layout.cells, -1).sum(axis=0) == 0
    shared = overlaps[everywhere[layout.history[overlaps] - 1]]
    if len(here) and np.isin(here, shared).all():
        return shared
    return here if len(here) else empty


def refusal(design: Design, y: np.ndarray, support: Support) -> EstimationError:
    """Return the error that says why there is no estimate."""
    if not is_finite(design, np.ones_like(y)):
        return EstimationError(
            "No finite estimate: the model has terms that the lists can't tell apart from the "
            "number of unseen persons, whatever the counts. Drop a term of the highest order."
        )
    layout, empty = design.layout, culprits(design, y, support)
    remedy = "Drop an interaction, or let select() choose among the models that have an estimate."
    if len(set(layout.cell[empty])) < layout.cells:
        remedy += " Merging levels may help; select(table, by=...) gives each stratum's status."
    return EstimationError(
        f"No finite estimate: the empty {layout.name_cells(empty)} must hold someone "
        f"for this model to tell how many persons all lists missed. {remedy}"
    )


def _free_direction(design: Design, rows: np.ndarray) -> np.ndarray:
    """Return a generic direction along which the marked rows stay as they are, or zero.

    Being generic, it moves every row that is not a combination of the marked ones.
    """
    weights = rows.astype(float)
    if design.independent(weights).all():
        return np.zeros(design.width)
    direction = np.random.default_rng(0).uniform(1, 100, design.width)
    for _ in range(2):  # the second pass removes the first one's rounding error
        direction -= design.regress(weights, design.seen(direction))
    return direction


def _moves(slopes: np.ndarray) -> np.ndarray:
    return np.abs(slopes) > _ZERO


def _recession(design: Design, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a direction that lowers as many rows as can be, outside `fixed`, and those rows."""
    from scipy import sparse

    others = np.flatnonzero(~fixed)
    count = len(others)
    blocks = [
        [design.matrix[np.flatnonzero(fixed)], None],
        [design.matrix[others], sparse.eye_array(count)],
    ]
    solution = _maximise(
        np.r_[np.zeros(design.width), np.ones(count)],
        sparse.block_array(blocks, format="csr"),
        equalities=int(fixed.sum()),
        lower=np.r_[np.full(design.width, -np.inf), np.zeros(count)],
        upper=np.r_[np.full(design.width, np.inf), np.ones(count)],
    )
    sinking = np.zeros(len(fixed), bool)
    sinking[others] = solution[design.width :] > 0.5
    return solution[: design.width], sinking


def _can_rise(design: Design, face: np.ndarray, cell: int) -> bool:
    """Whether a direction that costs no likelihood raises the unseen of a covariate cell."""
    target = design.matrix[[design.layout.observable + cell]].toarray()[0]
    rows = design.matrix[np.argsort(~face, kind="stable")]
    bound = np.ones(design.width)
    return target @ _maximise(target, rows, int(face.sum()), -bound, bound) > _ZERO


def _maximise(
    gain: np.ndarray, rows: "csr_array", equalities: int, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Maximise gain·x, where the first rows times x are 0 and the rest at most 0."""
    from scipy.optimize import milp

    least = np.where(np.arange(rows.shape[0]) < equalities, 0, -np.inf)
    result = milp(-gain, constraints=(rows, least, 0), bounds=(lower, upper))
    if result.x is None:
        raise EstimationError(
            f"The test for a finite estimate failed ({result.message}). Try a simpler model."
        )
    return result.x
