"""Draw a rough problem from a seed."""

import numpy as np

from benchmarks.rough import outputs, shapes
from benchmarks.rough.draft import Draft, Limit
from benchmarks.rough.problem import Problem
from benchmarks.rough.traits import TRAITS, compatible

MOST_INPUTS = 6
MOST_LIMITS = 2
RUNS_AN_INPUT = (20, 100)
"""The size of most studies of an expensive model."""

PAIRED_SHARE = 0.5
"""Of problems with two traits. The rest show what each trait does alone."""

PINNED_SHARE = 0.15
"""Of problems with a plain input to spare, those whose optimum is at an end of its range."""

BINDING_SHARE = 0.7
"""Of smooth limits. Users mostly state the limits that they expect to matter."""

SLACKS = (0.05, 0.3)
"""Of a limit that does not bind, at the optimum or the start: near enough to be met on the way."""

START_FACTORS = (1.5, 2.4)
"""A sensible start is off by such a factor in each input: a fair guess, with much to gain."""

SAFE_SHARE = 0.7
"""Of a sensible start's inputs, those that err on the safe side of the limits."""

INFEASIBLE_SHARE = 0.3
"""Of problems with limits, those that try for an infeasible start."""

START_TRIES = 50
"""Enough to find an infeasible start where one draw in ten is."""

LOWS, HIGHS = (0.05, 0.3), (2.6, 6)
"""The box, in multiples of the optimum: it holds every sensible start, and is not centred."""

UNITS = (1e-4, 1e5)
"""From rates to quantities in stock."""

OFFSET_SHARE, OFFSETS = 0.3, (0.5, 1e3)
"""Inputs measured from an arbitrary zero, such as temperatures, and its distance in units."""


def generate(seed):
    rng = np.random.default_rng(seed)
    traits = _draw_traits(seed, rng)
    least = max(sum(trait.binds for trait in traits), *(trait.least_inputs for trait in traits))
    k = int(rng.integers(least, MOST_INPUTS + 1))
    budget = k * int(rng.integers(*RUNS_AN_INPUT, endpoint=True))
    noise = str(rng.choice(outputs.NOISES))
    draft = Draft(rng, {trait.name for trait in traits}, k, noise, budget)

    for trait in traits:
        trait.lay_out(draft)
    _pin(draft, traits)
    for trait in traits:
        trait.shape(draft)
    slack_limits = _add_smooth_base(draft)
    _place(draft)
    for _ in range(slack_limits):
        _add_slack_limit(draft)
    for trait in traits:
        trait.place(draft)
    for trait in traits:
        trait.distort(draft)
    _add_plain_outputs(draft)
    for trait in traits:
        trait.observe(draft)
    return _finish(seed, draft, traits)


def traits_of(seed):
    """The names of the traits that `generate` gives this seed's problem."""
    return [trait.name for trait in _draw_traits(seed, np.random.default_rng(seed))]


def _draw_traits(seed, rng):
    """One trait goes round with the seed, so that any run of seeds has each about as often."""
    kinds = list(TRAITS.values())
    chosen = [kinds[seed % len(kinds)]]
    if rng.random() < PAIRED_SHARE:
        others = [kind for kind in kinds if compatible(chosen[0], kind)]
        chosen.append(others[rng.integers(len(others))])
    return [kind() for kind in kinds if kind in chosen]


def _pin(draft, traits):
    if draft.k > len(traits) and draft.last_is_plain and draft.chance(PINNED_SHARE):
        draft.pinned = True
        draft.press(draft.slope([draft.k - 1]) / draft.k)


def _add_smooth_base(draft):
    """Add the curvature and the smooth limits that bind. Returns how many more are to be slack."""
    spare = MOST_LIMITS - len(draft.limits)
    bases = [name for name in shapes.BASES if name != "linear" or (spare and draft.room)]
    draft.base = draft.base or draft.pick(bases)
    curvature = shapes.BASES[draft.base](draft.rng, draft.k)
    draft.terms.append(curvature.value)
    draft.positive |= curvature.positive

    wanted = draft.rng.integers(len(draft.limits), MOST_LIMITS + 1)
    if draft.base == "linear":
        draft.bind(f"g{len(draft.limits)}", draft.shape([shapes.powers], draft.slope()))
    while len(draft.limits) < wanted and draft.room and draft.chance(BINDING_SHARE):
        draft.bind(f"g{len(draft.limits)}", draft.shape(shapes.LIMITS, draft.slope()))
    return wanted - len(draft.limits)


def _add_slack_limit(draft):
    slope = draft.slope() * draft.rng.choice([-1, 1], draft.k)
    families = shapes.LIMITS if draft.positive else [shapes.plane, shapes.coupled]
    value = draft.shape(families, slope).value
    bound = max(value(draft.seen(draft.sensible)), 0) + draft.between(SLACKS)
    name = f"g{len(draft.limits)}"
    draft.limits.append(Limit(name, lambda d: value(draft.seen(d)) - bound, 1, plain=True))


def _place(draft):
    """Draw the box, a sensible start, which is feasible, and the study's start."""
    low = draft.between(LOWS, draft.k) * (draft.positive or draft.chance(1 / 2))
    draft.low = draft.whole(np.maximum(low, draft.counts.astype(bool) / (draft.counts + 1)) - 1)
    draft.high = draft.whole(draft.between(HIGHS, draft.k) - 1)
    if draft.pinned:
        (draft.high if draft.sides[-1] > 0 else draft.low)[-1] = 0

    def guess(safe_share):
        while True:
            safe = draft.rng.random(draft.k) < safe_share
            safe[-1] |= draft.pinned
            ways = np.where(safe, -draft.sides, draft.sides)
            d = draft.whole(draft.between(START_FACTORS, draft.k) ** ways - 1)
            if all(guard(d) < 0 for guard in draft.guards):
                return d

    def feasible(d):
        return all(limit.value(d) <= 0 for limit in draft.limits)

    while not feasible(sensible := guess(SAFE_SHARE)):
        pass
    draft.sensible = draft.start = sensible
    if draft.limits and draft.chance(INFEASIBLE_SHARE):
        guesses = (guess(1 - SAFE_SHARE) for _ in range(START_TRIES))
        draft.start = next((d for d in guesses if not feasible(d)), sensible)


def _add_plain_outputs(draft):
    draft.gap = draft.objective(draft.sensible)
    # A linear cost is often a formula, beside noisy limits.
    formula = draft.base == "linear" and draft.chance(1 / 2)
    deviation = 0 if formula else outputs.objective_noise(draft) * draft.between(outputs.LOUDNESS)
    draft.outputs["y"] = outputs.in_units(
        draft, "y", lambda d: draft.objective(d) / draft.gap, deviation
    )
    for limit in draft.limits:
        if limit.plain:
            deviation = outputs.limit_noise(draft, limit) * draft.between(outputs.LOUDNESS)
            draft.outputs[limit.name] = outputs.in_units(draft, limit.name, limit.value, deviation)


def _finish(seed, draft, traits):
    """Give the inputs their units."""
    unit = np.where(draft.counts, draft.counts, draft.between(UNITS, draft.k))
    inputs, best = {}, {}
    for i, name in enumerate(f"x{i}" for i in range(draft.k)):
        whole, log = bool(draft.counts[i]), bool(draft.log[i])
        shifted = not (whole or log or draft.from_zero) and draft.chance(OFFSET_SHARE)
        offset = draft.pick([-1, 1]) * draft.between(OFFSETS) if shifted else 0
        d = np.array([0, draft.low[i], draft.high[i], draft.start[i]])
        best[name], low, high, start = map(round if whole else float, unit[i] * (offset + 1 + d))
        inputs[name] = {"low": low, "high": high, "start": start, "integer": whole, "log": log}
    return Problem(
        seed=seed,
        traits={trait.name: trait.words for trait in traits},
        base=draft.base,
        noise=draft.noise,
        budget=draft.budget,
        inputs=inputs,
        best=best,
        unit=unit,
        objective=draft.outputs["y"],
        limits=[draft.outputs[limit.name] for limit in draft.limits],
        input_limit=draft.input_limit,
        failing=draft.failing,
        failure_rate=draft.failure_rate,
    )
