"""An audit corrects a measurement in a few bands, since one value has too few answers of its own.

Taken as separate categories, the values would each be shrunk to the overall error rates, and lose
the trend along the measurement that the estimate depends on.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from wcrc.numerics.counts import Counts
from wcrc.numerics.ratios import divide
from wcrc.tables.cells import levels_of
from wcrc.tables.histories import calibrate
from wcrc.tables.table import CaptureTable, Replicates
from wcrc.tables.tally import Tally

_BANDS = 6


def in_bands(tally: Tally, table: CaptureTable) -> tuple[Tally, np.ndarray]:
    """Return the tally by quantile bands of each numeric covariate, and each cell's band."""
    persons, bands = table.observed.sum(axis=1), []
    for name, codes in zip(table.covariates, table.codes, strict=True):
        sizes = np.bincount(codes, persons)
        band = np.arange(len(sizes))
        if name in table.numeric and len(sizes) > _BANDS:
            quantile = (sizes.cumsum() - sizes / 2) / sizes.sum()
            band = np.unique(np.minimum(quantile * _BANDS, _BANDS - 1) // 1, return_inverse=True)[1]
        bands.append(band)
    shape = [int(band[-1]) + 1 for band in bands]

    def regroup(counts: Counts, columns: range) -> Counts:
        keys = counts.keys.copy()
        for column in columns:
            levels = levels_of(keys[:, column], tally.shape)
            digits = [np.append(band + 1, 0)[own] for band, own in zip(bands, levels, strict=True)]
            keys[:, column] = np.ravel_multi_index(digits, [size + 1 for size in shape])
        return Counts.of(keys, counts.sums)

    assert tally.answers is not None
    banded = replace(
        tally,
        covariates={
            name: tuple(map(str, range(size)))
            for name, size in zip(table.covariates, shape, strict=True)
        },
        records=regroup(tally.records, range(4, 5)),
        answers=regroup(tally.answers, range(4, tally.answers.keys.shape[1], 4)),
    )
    places = [band[codes] for band, codes in zip(bands, table.codes, strict=True)]
    return banded, np.ravel_multi_index(places, shape)


@dataclass(frozen=True, eq=False)
class BandedReplicates:
    """The correction of a table by bands, in which all values of a band have the same weights.

    Attributes
    ----------
    band : int array, by cell
    observed : float array, cells × histories
    observed_bands : float array, bands × histories
    """

    bands: Replicates
    band: np.ndarray
    observed: np.ndarray
    observed_bands: np.ndarray

    def spread(self, tables: np.ndarray) -> np.ndarray:
        """Return … × cells × histories, for corrected tables of … × bands × histories."""
        cells = np.arange(len(self.band))
        adding = sparse.csr_array((np.ones(len(cells)), (self.band, cells)))
        # A history that nobody in the band was linked into goes by the size of the cells.
        basis = np.where(
            (adding @ self.observed)[self.band] > 0,
            self.observed,
            self.observed.sum(axis=1, keepdims=True) + 1e-12,
        )
        shares = divide(basis, (adding @ basis)[self.band])
        return calibrate(self.observed + (tables - self.observed_bands)[..., self.band, :] * shares)

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return self.spread(self.bands.draw(rng, size))
