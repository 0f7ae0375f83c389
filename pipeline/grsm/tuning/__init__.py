"""Every tuned number and every optional rule of the fit, the verdict, the search and the race.

The optimiser is given one `Tuning` and passes it down, as `Problem.tuning`. It is no part of a
study, and is not stored: only benchmarks and tests vary it.

Each number is marked. *Tuned* is a heuristic that was chosen on the benchmarks, *usual* a textbook
value, and *derived* one that follows from the reason given. A `bool` is a *rule*, which can be
switched off. Code reads a rule only where that rule would act, so that ``benchmarks.ablation`` can
skip every study that never read it. Each rule names what shows its worth: a test that fails without
it, or that benchmark's panel.
"""

from dataclasses import dataclass, field

from grsm.tuning.fit import FitTuning
from grsm.tuning.race import RaceTuning
from grsm.tuning.search import SearchTuning
from grsm.tuning.verdict import VerdictTuning


@dataclass(frozen=True)
class Tuning:
    fit: FitTuning = field(default_factory=FitTuning)
    verdict: VerdictTuning = field(default_factory=VerdictTuning)
    search: SearchTuning = field(default_factory=SearchTuning)
    race: RaceTuning = field(default_factory=RaceTuning)

    @property
    def race_growth(self) -> float:
        """A racing search's `round_growth`: twice the usual, to save fits."""
        return 2 * self.search.round_growth
