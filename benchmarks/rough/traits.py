"""The ways in which a problem is rough."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from benchmarks.rough import outputs, shapes
from benchmarks.rough.draft import EDGE_INPUTS
from benchmarks.rough.problem import Output


class Trait:
    """The generator calls each stage below in turn, on a new instance for each problem."""

    name: str
    words: str
    """Its parameters, once they are drawn."""
    least_inputs = 1
    binds = False
    """Whether it always adds a binding limit."""
    recodes = False
    """Whether it makes the first inputs whole or logarithmic."""

    def lay_out(self, draft):
        """Choose the kinds of input, and the budget."""

    def shape(self, draft):
        """Add convex terms and limits."""

    def place(self, draft):
        """Change the box and the start."""

    def distort(self, draft):
        """Change the objective's values, but not their order."""

    def observe(self, draft):
        """Make or change what a run returns."""


def named(inputs):
    return ", ".join(f"x{i}" for i in inputs)


class AbsurdStart(Trait):
    name = "absurd_start"
    BADNESS = (1e2, 1e4)
    """The start's gap, in sensible gaps: 1% of it is then no tolerance at all."""
    TINY_SHARE = 0.3
    """Of starts that are far too small, under an a/x term. Too large is the commoner slip."""

    def lay_out(self, draft):
        tiny = draft.chance(self.TINY_SHARE) and not {"exact_limit", "many_values"} & draft.traits
        draft.sides[0] = 1 if tiny else -1
        if tiny:
            draft.base = "reciprocal"

    def place(self, draft):
        alike = draft.free[draft.sides[draft.free] == draft.sides[0]]
        moved, start = draft.some(alike), draft.sensible.copy()
        factor = 2.0 ** -draft.sides[0]
        start[moved] = factor - 1
        gap, badness = draft.objective(draft.sensible), draft.between(self.BADNESS)
        while draft.objective(start) < badness * gap:
            start[moved] = (1 + start[moved]) * factor - 1
        ends = draft.whole((1 + start) * factor ** draft.rng.random(draft.k) - 1)
        draft.low[moved] = np.minimum(draft.low, ends)[moved]
        draft.high[moved] = np.maximum(draft.high, ends)[moved]
        draft.start = start
        self.words = f"{draft.objective(start) / gap:.0f} sensible gaps off, in {named(moved)}"


class WideBox(Trait):
    name = "wide_box"
    WIDTHS = (1e3, 1e6)
    """In units of the optimum's scale: a range typed without a thought."""

    def lay_out(self, draft):
        draft.from_zero = True

    def place(self, draft):
        wide = draft.free if draft.chance(1 / 2) else draft.some(draft.free)
        width = round(draft.between(self.WIDTHS))
        draft.high[wide] = np.maximum(draft.high[wide], width - 1)
        if not draft.positive and not draft.counts.any() and draft.chance(1 / 2):
            draft.low[wide] = -width - 1
        self.words = f"{width:,} times the optimum's scale, in {named(wide)}"


class ExactLimit(Trait):
    name = "exact_limit"
    recodes = True
    COUNTS = (3, 12)
    """Staff or machines: so few that one fewer is a real loss."""
    MOST_INPUTS = 3
    """Kinds of staff on one payroll."""
    PRICES = (0.1, 0.35, 1, 12.5, 100, 45000)
    """Round, and some not exact in binary. One price holds for all the inputs, since unequal ones
    would make a knapsack with many local optima."""

    def lay_out(self, draft):
        self.count = draft.rng.integers(1, min(draft.k, self.MOST_INPUTS) + 1)
        draft.counts[: self.count] = draft.rng.integers(*self.COUNTS, self.count, endpoint=True)
        draft.sides[: self.count] = draft.sides[0]
        # On a coarse grid only a separable objective is sure to have one basin.
        draft.base = draft.pick(["bowl", "reciprocal", "logarithmic"])

    def shape(self, draft):
        slope = draft.sides[0] * draft.counts / draft.counts.sum()
        draft.bind("payroll", shapes.plane(draft.rng, slope), plain=False)

    def observe(self, draft):
        price, counts = draft.pick(self.PRICES), draft.counts

        def payroll(d):
            return price * round(counts @ (1 + d))

        level = float(price * counts.sum())
        draft.outputs["payroll"] = outputs.exact("payroll", level, draft.sides[0] * level, payroll)
        self.words = f"payroll is {price} times the sum of {named(range(self.count))}"


class ManyValues(Trait):
    name = "many_values"
    recodes = True
    COUNTS = (120, 300)
    """At the optimum. The box then holds hundreds of values, and one step costs little."""

    def lay_out(self, draft):
        count = draft.rng.integers(1, draft.k + 1)
        draft.counts[:count] = draft.rng.integers(*self.COUNTS, count)
        self.words = f"whole numbers in {named(range(count))}"


class LogInputs(Trait):
    name = "log_inputs"
    least_inputs, binds, recodes = 2, True, True
    REACH = (5, 300)
    """The factor from the optimum to each end of a range: enough to call for `log: true`."""

    def lay_out(self, draft):
        self.inputs = np.arange(draft.rng.integers(2, draft.k + 1))
        draft.log[self.inputs] = draft.positive = True
        draft.sides[self.inputs] = draft.sides[0] if "absurd_start" in draft.traits else 1
        self.words = f"{named(self.inputs)}, under a linear limit that binds"

    def shape(self, draft):
        draft.input_limit = slope = draft.slope(self.inputs)
        draft.press(slope)
        draft.binding += 1
        draft.guards.append(lambda d: slope @ d)

    def place(self, draft):
        below, above = draft.between(self.REACH, (2, draft.k))
        draft.low = np.where(draft.log, np.minimum(draft.low, 1 / below - 1), draft.low)
        draft.high = np.where(draft.log, np.maximum(draft.high, above - 1), draft.high)


class ObjectiveKink(Trait):
    name = "objective_kink"
    SLOPES = (0.4, 2.5)
    """On each side: about the smooth part's slope at a sensible start, and seldom symmetric."""

    def shape(self, draft):
        inputs = draft.some(np.arange(draft.k))
        slanting = draft.k > 1 and not draft.counts.any() and draft.chance(1 / 2)
        rows = np.eye(draft.k)[inputs]
        if slanting:
            rows = draft.rng.normal(size=rows.shape)
            rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        up, down = draft.between(self.SLOPES, (2, len(rows))) / len(rows)
        draft.terms.append(lambda d: np.maximum(up * (rows @ d), -down * (rows @ d)).sum())
        where = f"{len(rows)} slanting" if slanting else f"in {named(inputs)}"
        self.words = f"{where}, through the optimum"


class LimitKink(Trait):
    name = "limit_kink"
    binds = True
    STEEPER = (2, 5)
    """With one input, the ratio of the slopes that meet: enough for a polynomial to miss."""

    def shape(self, draft):
        free = draft.rng.permutation(draft.free)
        if len(free) == 1:
            slopes = [draft.slope(free), draft.slope(free) / draft.between(self.STEEPER)]
        else:
            groups = np.array_split(free, draft.rng.integers(2, len(free) + 1))
            slopes = [draft.slope(group) for group in groups]
        pieces = [draft.shape(shapes.MONOTONE_LIMITS, slope) for slope in slopes]
        slope = shapes.weights(draft.rng, len(pieces)) @ slopes
        worst = shapes.Shape(lambda d: max(p.value(d) for p in pieces), slope, draft.positive)
        draft.bind("stress", worst)
        self.words = f"stress is the worst of {len(pieces)} parts, which tie at the optimum"


class Shelf(Trait):
    name = "shelf"
    FLOORS = (0.02, 0.2)
    """In gaps: a flat bottom that is wide enough to land on, and leaves a slope to descend."""
    TERRACES = (0.15, 0.4)
    """A terrace's height and its length, in gaps, so that it lies between start and optimum."""
    CAPS = (0.85, 1.3)
    """As a share of the start's gap: the start is near the rim, on either side."""

    def distort(self, draft):
        gap = draft.objective(draft.sensible)
        kind = draft.pick(["floor", "terrace", "cap"])
        if kind == "floor":
            low, high = -np.inf, gap * draft.between(self.FLOORS)
            draft.distortions.append(lambda f: max(f - high, 0))
        elif kind == "terrace":
            low, high = gap * np.cumsum(draft.between(self.TERRACES, 2))
            draft.distortions.append(lambda f: min(f, low) + max(f - high, 0))
        else:
            low, high = max(gap, draft.objective(draft.start)) * draft.between(self.CAPS), np.inf
            draft.distortions.append(lambda f: min(f, low))
        self.words = f"a {kind}, in place of {low / gap:.2f} to {high / gap:.2f} smooth gaps"


class Step(Trait):
    """A staircase. Steps added to a smooth slope would make a saw, with a basin in each tooth."""

    name = "step"
    STEPS = (4, 12)
    """Lorries or shifts at the optimum."""
    HEIGHTS = (0.03, 0.2)
    """In gaps. The second-best step is a regret that counts."""
    PHASES = (0.3, 0.9)
    """The share of the lowest step that is feasible, so that it can be found."""
    INPUT_SHARE = 2 / 3
    """Of steps, those in an input, where one is spare. They are commoner than rounded costs."""

    def lay_out(self, draft):
        spare = draft.k > len(draft.traits) - 1
        if spare and draft.last_is_plain and draft.chance(self.INPUT_SHARE):
            draft.steps = int(draft.rng.integers(*self.STEPS, endpoint=True))
            self.words = f"x{draft.k - 1} is rounded up; the optimum is on step {draft.steps}"

    def distort(self, draft):
        if not draft.steps:
            share, phase = draft.between(self.HEIGHTS), draft.between(self.PHASES)
            height = share * draft.objective(draft.sensible)
            draft.distortions.append(lambda f: height * np.ceil(f / height - phase))
            self.words = f"the objective is rounded up, in steps of {share:.2f} gaps"


class Floored(Trait):
    """Its noise multiplies it, so the mean is 0 exactly where every run is."""

    name = "floored"
    binds = True

    def shape(self, draft):
        self.limit = draft.bind("short", draft.shape(shapes.LIMITS, draft.slope()), plain=False)

    def observe(self, draft):
        scale, value = draft.between(outputs.SCALES), self.limit.value
        skew = 0 if draft.noise == "none" else draft.between(outputs.SKEWS)

        def mean(d):
            return scale * max(value(d), 0)

        def run(d, rng):
            return mean(d) * outputs.log_normal(rng, skew)

        draft.outputs["short"] = Output("short", 0, scale, mean, run)
        self.words = f"short is 0 within the limit, and {'noisy' if skew else 'exact'} beyond it"


class Flag(Trait):
    name = "flag"
    binds = True
    RISKS = (0.1, 0.2)
    """The chances of not passing that a random flag is allowed. Smaller ones need more runs."""
    LOG_ODDS_WORTH = 0.007
    """In gaps. A margin of safety is about one unit of log odds."""
    LEAST_RUNS = 80
    """An input, for a random flag: some 30 clean runs go to showing that its limit holds."""

    def lay_out(self, draft):
        self.random = draft.noise != "none" and draft.chance(1 / 2)
        if self.random:
            draft.budget = max(draft.budget, self.LEAST_RUNS * draft.k)

    def shape(self, draft):
        self.limit = draft.bind("flag", draft.edge(), plain=False)
        draft.guards.append(self.limit.value)

    def observe(self, draft):
        risk, value = draft.pick(self.RISKS) if self.random else 0, self.limit.value
        width = self.LOG_ODDS_WORTH * draft.gap / self.limit.multiplier
        passes = draft.chance(1 / 2)

        def mean(d):
            broken = expit(logit(risk) + value(d) / width) if risk else float(value(d) > 0)
            return 1 - broken if passes else broken

        level, scale = (1 - risk, -1) if passes else (risk, 1)
        draft.outputs["flag"] = Output(
            "flag", level, scale, mean, lambda d, rng: rng.random() < mean(d)
        )
        self.words = f"1 for a {'pass' if passes else 'fail'}, {'random' if risk else 'exact'}"


class Share(Trait):
    name = "share"
    binds = True
    TARGETS = (0.9, 0.95, 0.98, 0.99)
    """The usual service levels."""
    HEADROOMS = (0.05, 0.4)
    """What it costs to go from the target to 1, in gaps: the start is then mostly saturated."""

    def shape(self, draft):
        self.limit = draft.bind("served", draft.shape(shapes.LIMITS, draft.slope()), plain=False)

    def observe(self, draft):
        target, headroom = draft.pick(self.TARGETS), draft.between(self.HEADROOMS)
        width, value = headroom * draft.gap / self.limit.multiplier, self.limit.value
        deviation = outputs.limit_noise(draft, self.limit) * draft.between(outputs.LOUDNESS)
        # A binomial share of this many customers has that deviation, in the units of `value`.
        customers = int(np.ceil((width / deviation) ** 2 / (target * (1 - target))))

        def mean(d):
            return 1 / (1 + (1 / target - 1) * max(1 + value(d) / width, 0))

        def run(d, rng):
            return (
                mean(d) if draft.noise == "none" else rng.binomial(customers, mean(d)) / customers
            )

        draft.outputs["served"] = Output("served", target, target - 1, mean, run)
        self.words = f"served is 1 from {headroom:.2f} gaps inside its limit"


class ScatteredFailures(Trait):
    name = "scattered_failures"
    RATES = (0.05, 0.3)
    """From a flaky licence server to a solver that often does not converge."""

    def lay_out(self, draft):
        draft.failure_rate = draft.between(self.RATES)
        self.words = f"{draft.failure_rate:.0%} of runs fail, anywhere"


class Spikes(Trait):
    """They take the place of most of one output's noise, so the problem is no harder in all."""

    name = "spikes"
    least_inputs = 3
    LEAST_RUNS = 90
    """An input. With three inputs or more, the spikes are then rare."""
    EXPECTED = 20
    """Spikes in the budget. Fewer than ten come in one study of 200."""
    QUIET = 0.2
    """The share of that output's other noise that is left, so that spikes stand far out."""
    LIMIT_SHARE = 2 / 3
    """Of problems with spikes, those that have them in a limit, where dropping them does harm."""

    def lay_out(self, draft):
        draft.budget = max(draft.budget, self.LEAST_RUNS * draft.k)

    def shape(self, draft):
        self.limit = None
        if draft.room and draft.chance(self.LIMIT_SHARE):
            self.limit = draft.bind("peak", draft.shape(shapes.LIMITS, draft.slope()))

    def observe(self, draft):
        name = self.limit.name if self.limit else "y"
        plain = draft.outputs[name]
        most = (
            outputs.limit_noise(draft, self.limit) if self.limit else outputs.objective_noise(draft)
        )
        rate = self.EXPECTED / (draft.budget * (1 - draft.failure_rate))
        height = plain.scale * most / np.sqrt(rate)

        def run(d, rng):
            mean = plain.mean(d)
            spike = height * ((rng.random() < rate) - rate)
            return mean + self.QUIET * (plain.run(d, rng) - mean) + spike

        draft.outputs[name] = replace(plain, run=run)
        self.words = f"{height:+.3g} in {name}, in {rate:.1%} of runs"


class Hazard(Trait):
    """A half-space of trouble, which holds the optimum back, lies near it, or covers the start."""

    MARGINS = (0.01, 0.15)
    """From the optimum to the edge: within the reach of any design around the optimum."""
    DEPTHS = (0.03, 0.2)
    """The share of the way from the start to the optimum that it covers. Up to half of a design
    around the start is then outside it."""

    def shape(self, draft):
        places = ["under the start", "near the optimum"] + ["at the optimum"] * (draft.room > 0)
        self.where = draft.pick(places)
        if self.where == "under the start":
            return
        self.normal, self.margin = draft.edge([shapes.plane]).slope, 0
        if self.where == "at the optimum":
            draft.press(self.normal)
            draft.binding += 1
        else:
            self.margin = draft.between(self.MARGINS)
        draft.guards.append(self.depth)

    def place(self, draft):
        if self.where == "under the start":
            inputs = draft.some(draft.free, EDGE_INPUTS)
            self.normal = np.sign(draft.start) * shapes.weights(draft.rng, draft.k, inputs)
            self.margin = self.normal @ draft.start * (1 - draft.between(self.DEPTHS))
        self.words = f"{self.where}, across {named(np.flatnonzero(self.normal))}"

    def depth(self, d):
        return self.normal @ d - self.margin


class Cliff(Hazard):
    name = "cliff"
    PENALTIES = (1e2, 1e9)
    """A constant for "impossible", in units of the output's scale."""
    JUMPS = (2, 30)
    """What an unstable queue adds: worse than the start, but not plainly a code."""

    def observe(self, draft):
        # Beyond an edge that holds the optimum back, a jump would leave a second basin.
        constant = self.where == "at the optimum" or draft.chance(1 / 2)
        height = draft.between(self.PENALTIES if constant else self.JUMPS)
        names = ["y"]
        if draft.chance(1 / 2):
            names += [limit.name for limit in draft.limits if limit.plain]
        for name in names:
            draft.outputs[name] = self.spoilt(draft.outputs[name], height, constant)
        kind = "a constant" if constant else "a jump"
        self.words += f"; {kind} of {height:.3g} scales in {', '.join(names)}"

    def spoilt(self, output, height, constant):
        def beyond(d, value):
            if self.depth(d) <= 0:
                return value
            return (output.level if constant else value) + height * output.scale

        return replace(
            output,
            mean=lambda d: beyond(d, output.mean(d)),
            run=lambda d, rng: beyond(d, output.run(d, rng)),
        )


class FailingRegion(Hazard):
    name = "failing_region"

    def observe(self, draft):
        draft.failing = lambda d: self.depth(d) > 0


TRAITS = {
    trait.name: trait
    for trait in (
        AbsurdStart, WideBox, ExactLimit, ManyValues, LogInputs, ObjectiveKink, LimitKink, Shelf,
        Step, Floored, Flag, Share, ScatteredFailures, Spikes, Cliff, FailingRegion,
    )
}  # fmt: skip
"""In the order in which they act within a stage."""


def compatible(one, other):
    if ExactLimit in (one, other) and (one.binds or other.binds):
        return False
    return one is not other and not (one.recodes and other.recodes)
