"""The same studies with and without a change of the tuning, and their paired differences."""

import numpy as np

from benchmarks.compare import FLOOR

HEADER = [
    "change", "problems", "studies run again", "regret", "false verdicts", "intervals covered",
    "gap covered", "`optimal`",
]  # fmt: skip
_SHARES = ("false", "intervals", "gaps", "optimal")


def changed(baseline, changes, run, most=None):
    """Pairs of the `baseline`'s rows and theirs under the `changes`.

    A study that read none of them keeps its row. With `most`, the pairs are of only so many of
    the studies that did, drawn at random.
    """
    affected = [i for i, row in enumerate(baseline) if not changes.keys().isdisjoint(row["read"])]
    if most:
        affected = sorted(np.random.default_rng(0).permutation(affected)[:most].tolist())
    cases = [{key: baseline[i][key] for key in ("group", "name", "seed")} for i in affected]
    again = dict(zip(affected, run([case | {"changes": changes} for case in cases]), strict=True))
    return [(row, again.get(i, row)) for i, row in enumerate(baseline) if i in again or not most]


def paired(before, after):
    """The mean difference and its standard error, over the studies that have both values."""
    changes = [b - a for a, b in zip(before, after, strict=True) if None not in (a, b)]
    if len(changes) < 2:
        return None
    return float(np.mean(changes)), float(np.std(changes, ddof=1) / np.sqrt(len(changes)))


def summary(label, problems, pairs):
    """A row under `HEADER`. Regret changes by a share of its geometric mean, the rest by points.

    A false verdict has its own column, and is left out of the regret, which it would swamp.
    """

    again = sum(after is not before for before, after in pairs)
    if not again:
        return [label, problems, f"0/{len(pairs)}", "never read", *[""] * len(_SHARES)]

    def cell(value_of, shown):
        found = paired(*([value_of(row) for row in rows] for rows in zip(*pairs, strict=True)))
        return "–" if found is None else shown(*found)

    regret = cell(
        lambda row: None if row["false"] else np.log(max(row["regret"], FLOOR)),
        lambda mean, error: f"{np.expm1(mean):+.0%} ± {np.exp(mean) * error:.0%}",
    )
    shares = [
        cell(lambda row, name=name: row[name], lambda m, e: f"{100 * m:+.1f} ± {100 * e:.1f}")
        for name in _SHARES
    ]
    return [label, problems, f"{again}/{len(pairs)}", regret, *shares]
