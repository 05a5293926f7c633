"""What the Bayesian estimators return."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from wcrc.bayes import plots
from wcrc.bayes.size import Distribution
from wcrc.results import Estimate
from wcrc.runtime import display

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from wcrc.bayes.samplers.theta import Theta
    from wcrc.linkage.linkage import Linkage
    from wcrc.tables.table import CaptureTable, Replicates


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Posterior(Estimate):
    """The posterior of a population's size: `population` is its median, `std_error` its sd.

    Attributes
    ----------
    matches : float
        The persons on both lists: as given, as linked, or their posterior mean.
    g : float
        The exponent of the prior on N.
    """

    interval: Distribution
    matches: float
    g: float

    @classmethod
    def of(cls, size: Distribution, **fields: Any) -> Self:
        """Return the result whose posterior of N is `size`."""
        median = float(size.quantiles([0.5])[0])
        return cls(population=median, std_error=size.sd, interval=size, **fields)

    @property
    def mean(self) -> float:
        """The posterior mean. With few matches it is unstable, or infinite."""
        return self.interval.mean

    def quantile(self, q: Any) -> Any:
        """Return the least N that has a share `q` of the posterior at or below it.

        `q` is a number from 0 to 1, which gives a float, or a sequence, which gives an array.
        """
        return self.interval.quantile(q)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the posterior of N with its median and 95% interval, and return the axes."""
        return plots.posterior(self.interval, ax)

    def _details(self) -> list[tuple[str, str]]:
        return [
            ("Posterior mean", display.count(self.mean)),
            ("On both lists", display.count(self.matches)),
            ("Prior on N", f"g = {self.g:g}"),
        ]

    def _fields(self) -> dict[str, Any]:
        return {"mean": self.mean, "matches": self.matches, "g": self.g}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LinkedPosterior(Posterior):
    """A posterior from the lists themselves.

    Attributes
    ----------
    linkage : Linkage
        The point linkage. For a sampled model it links the pairs whose probability is over 1/2,
        which is best under quadratic loss, and its ``pairs`` has every pair's probability.
    blocks : DataFrame
        A row per block, indexed by its values: ``n1``, ``n2``, ``matches``, ``population``, its 95%
        limits ``lower`` and ``upper``, and ``tiny``.
    sampling_fraction : float
        The share of all blocks that the lists cover. The blocks' total is divided by it.
    """

    linkage: "Linkage"
    blocks: pd.DataFrame
    sampling_fraction: float

    def false_match_rates(self, truth: str) -> tuple[float, float]:
        """Return the share of links that are false, and the share of matches that were missed.

        These are the paper's FMR1 and FMR2. `truth` is a column that identifies persons.
        """
        score = self.linkage.evaluate(truth)
        return (
            1 - score.precision if score.links else 0.0,
            1 - score.recall if score.matches else 0.0,
        )

    def expected_table(self, covariates: "Sequence[str]" = ()) -> "CaptureTable":
        """Return the table of histories that the posterior expects, for `wcrc.fit`.

        It describes the lists as they are, whatever the sampling fraction.
        """
        from wcrc.tables.tabulate import tabulate

        return tabulate(self.linkage, covariates=covariates)

    def _details(self) -> list[tuple[str, str]]:
        rows = [*super()._details(), ("Keys", ", ".join(self.linkage.keys))]
        if self.blocks.index.names != [None]:
            tiny = int(self.blocks["tiny"].sum())
            rows.append(("Blocks", f"{len(self.blocks):,}, of which {tiny:,} tiny"))
        if self.sampling_fraction < 1:
            rows.append(("Sampling fraction", f"{self.sampling_fraction:g}"))
        return rows

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | {
            "keys": list(self.linkage.keys),
            "blocks": len(self.blocks),
            "sampling_fraction": self.sampling_fraction,
        }


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SampledPosterior(LinkedPosterior):
    """A posterior from Markov chains.

    Attributes
    ----------
    posterior : dict of str to array
        The draws, as ``arviz.from_dict(posterior=...)`` reads them. ``N`` and ``T`` are chains ×
        draws. ``beta``, or ``m`` and ``u``, are chains × draws × keys. With blocks, those gain an
        axis before the keys for the blocks that are not tiny, and ``N_block`` ends in that axis.
    diagnostics : DataFrame
        For N, T and each key's rates: ``mean``, ``sd``, ``r_hat`` and ``ess``. With blocks, a
        rate has the blocks' mean and sd, averaged by their matches, and the worst diagnostics.
    thin : int
        The sweeps to a draw; with blocks, the most.
    """

    posterior: dict[str, np.ndarray]
    diagnostics: pd.DataFrame
    thin: int

    def expected_table(self, covariates: "Sequence[str]" = ()) -> "CaptureTable":
        """Return the table of histories that the posterior expects, for `wcrc.fit`.

        It describes the lists as they are, whatever the sampling fraction. Its noise has the
        posterior's own spread of the matches.
        """
        table = super().expected_table(covariates)
        assert table.noise is not None
        noise = _PosteriorReplicates(table.noise, table.frequency, self.posterior["T"].ravel())
        return dataclasses.replace(table, noise=noise)

    def plot_trace(self) -> "Figure":
        """Draw each chain's path and histogram for N and T, and without blocks for each rate."""
        series = {name: self.posterior[name] for name in ("N", "T")}
        for name, draws in self.posterior.items():
            if draws.ndim == 3 and name != "N_block":
                for place, key in enumerate(self.linkage.keys):
                    series[f"{name}[{key}]"] = draws[:, :, place]
        return plots.trace(series)

    def _details(self) -> list[tuple[str, str]]:
        chains, draws = self.posterior["N"].shape
        size, rates = self.diagnostics.loc["N"], self.diagnostics.iloc[2:]
        return [
            *super()._details(),
            ("Chains", f"{chains} of {draws:,} draws, thinned by {self.thin}"),
            ("Mixing of N", f"R-hat {size['r_hat']:.3f}, {size['ess']:,.0f} effective draws"),
            *((str(name), f"{r['mean']:.3g} (sd {r['sd']:.2g})") for name, r in rates.iterrows()),
        ]

    def _fields(self) -> dict[str, Any]:
        chains, draws = self.posterior["N"].shape
        return super()._fields() | {
            "chains": chains,
            "draws": draws,
            "thin": self.thin,
            "diagnostics": self.diagnostics.to_dict("index"),
        }


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class HierarchicalPosterior(SampledPosterior):
    """The posterior of the hierarchical model, which also has the distribution of true values.

    Attributes
    ----------
    dirichlet : dict
        The prior weight that was used for each key, or tuple of dependent keys.
    """

    dirichlet: dict[str | tuple[str, ...], float]
    _theta: "Theta"

    def theta(self, *keys: str, block: int | None = None) -> pd.DataFrame:
        """Return draws of θ: the chance of each true value of a key, or of dependent keys jointly.

        Parameters
        ----------
        keys : str
        block : int, optional
            With blocks, the position of one in `blocks`.

        Returns
        -------
        DataFrame
            A row per chain and draw, and a column per value; those that the records lack share the
            column ``"(other)"``. A large model keeps evenly spaced draws only.
        """
        return self._theta.frame(keys, block)

    def _weights(self) -> dict[str, float]:
        return {k if isinstance(k, str) else ":".join(k): w for k, w in self.dirichlet.items()}

    def _details(self) -> list[tuple[str, str]]:
        shown = ", ".join(f"{name} {weight:g}" for name, weight in self._weights().items())
        return [*super()._details(), ("Dirichlet weights", shown)]

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | {"dirichlet": self._weights()}


@dataclass(frozen=True, eq=False)
class _PosteriorReplicates:
    """A two-list table's noise, with its total of matches redrawn from the chains.

    The pairs' probabilities alone leave out that all links grow likelier or less likely together,
    as β and N move.
    """

    within: "Replicates"
    frequency: np.ndarray
    matches: np.ndarray

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        tables = self.within.draw(rng, size)
        wanted = self.frequency[:, 2].sum() + rng.choice(self.matches, size) - self.matches.mean()
        gap = (wanted - tables[:, :, 2].sum(axis=1))[:, None]
        # A cell can gain as many matches as it has pairs of lone records, and lose those it has.
        room = np.where(gap > 0, tables[:, :, :2].min(axis=2), tables[:, :, 2])
        share = np.clip(gap / np.maximum(room.sum(axis=1, keepdims=True), 1e-12), -1, 1)
        return tables + (share * room)[:, :, None] * [-1, -1, 1]
