"""Rival fits to one criterion's runs: by link, and with or without ridge terms or a nugget.

Each has a warm start of its own, under its name, and all are compared by marginal likelihood.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.basis import Block
from grsm.metamodel.hyperparameters import Hyperparameters, WarmStart
from grsm.metamodel.irls import fit_through, warm_theta
from grsm.metamodel.links import Link
from grsm.metamodel.marginal_likelihood import FIT_FAILURES, Posterior
from grsm.metamodel.observations import Observations
from grsm.metamodel.priors import prior_for
from grsm.metamodel.ridge_search import RidgeSearch, prior_variances
from grsm.metamodel.ridges import RIDGES, Ridge, RidgeColumns, restored, stored
from grsm.tuning.fit import FitTuning

_SHARED = " shared"  # ends the name of a fit with seed effects, which later fits then keep
_ROUNDS = " rounds"
_NO_RIDGES = "no ridges "  # in a warm start: the number of points when none was found


class Attempt(NamedTuple):
    loss: float
    """Minus the log posterior, with the odds against its ridge terms and its nugget."""
    posterior: Posterior
    link: Link
    ridges: Sequence[Ridge] = ()


class Attempts:
    """Makes the rival fits around one centre, and gathers what they have `learnt`."""

    def __init__(
        self, centre: Floats, spiky: bool, tuning: FitTuning, warm_start: WarmStart
    ) -> None:
        self._centre, self._spiky, self._tuning, self._earlier = centre, spiky, tuning, warm_start
        self.learnt: WarmStart = {}
        self.had_seed_effects = any(_SHARED in name for name in warm_start)

    def fit(
        self,
        data: Observations,
        link: Link,
        rough: bool = False,
        ridges: Sequence[Ridge] = (),
        start: list[float] | None = None,
    ) -> Attempt:
        """One fit, from `start` or else from its own warm start. A `rough` one has a nugget."""
        tuning, name = self._tuning, _name(data, link, rough, bool(ridges))
        start = start or self._earlier.get(name)
        prior = prior_for(len(self._centre), tuning, rough, self._spiky)
        if ridges:
            columns = RidgeColumns(ridges, self._centre)
            prior = prior.with_ridges(columns, prior_variances(columns, tuning))
        posterior, loss = fit_through(link, data, self._centre, prior, start)
        if not np.isfinite(loss):
            return Attempt(np.inf, posterior, link)
        self.learnt[name] = [*posterior.theta.tolist(), link.scale]
        return Attempt(loss + (rough + len(ridges)) * tuning.odds_against, posterior, link, ridges)

    def with_ridges(self, data: Observations, smooth: Attempt) -> Attempt:
        """The better of the `smooth` fit and one with ridge terms, on the same link.

        Terms that narrowly lose are kept for the next fit. A search from nothing costs most, and
        so waits until the points have grown in number.
        """
        tuning, link, prior = self._tuning, smooth.link, smooth.posterior.prior
        kept, none = RIDGES + link.kind.name, _NO_RIDGES + link.kind.name
        ridges = restored(self._earlier.get(kept, []), len(self._centre))
        searched = self._earlier.get(none, [0.0])[0]
        if not ridges and len(data.u) < tuning.growth_to_look_again * searched:
            self.learnt[none] = self._earlier[none]
            return smooth
        own = _name(data, link, False, True)
        theta = warm_theta(link, prior, self._earlier.get(own)) if ridges else None
        if theta is None:  # the higher terms would hide what the ridges are to explain
            theta = smooth.posterior.theta.copy()
            Hyperparameters(theta).blocks[Block.CUBIC :] -= tuning.ridge_damping
        with suppress(*FIT_FAILURES), np.errstate(all="ignore"):
            search = RidgeSearch(Posterior(smooth.posterior.data, self._centre, theta, prior))
            if found := search.improved(ridges, 1 if ridges else tuning.ridge_additions):
                fit = self.fit(data, link, ridges=found, start=[*theta.tolist(), link.scale])
                if fit.loss < smooth.loss + tuning.ridge_rival:
                    self.learnt[kept] = stored(found)
                    return fit if fit.loss < smooth.loss else smooth
        self.learnt[none] = [float(len(data.u))]
        return smooth


def _name(data: Observations, link: Link, rough: bool, ridged: bool) -> str:
    traits = " rough" * rough + " ridged" * ridged
    traits += _ROUNDS if data.by_round else _SHARED * (data.shared is not None)
    return link.kind.name + traits
