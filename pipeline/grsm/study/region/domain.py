"""Which inputs a search varies, and how all the others follow.

An input is *fixed*, has *choices*, is *dependent* or is *free*. Each equality makes one input
dependent: it is worked out from the free ones, and its bounds become constraints on them. The
combinations of choices are numbered from 0.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.study.formula.constraints import Constraint
from grsm.study.region.grid import Grid
from grsm.study.schema.inputs import MOST_DECIMALS, Input, text_of

_ROUNDING = 1e-9
_DIGITS = 12  # of a dependent input's range; the free ones keep 13
_PLACEHOLDER = {"": Input(low=0, high=1)}


class NoRoomError(ValueError):
    """The constraints on the inputs cannot be met. The message is about the last of them."""


class Domain:
    """Points are (k,) or (n, k), and hold the free inputs in the user's units."""

    def __init__(self, inputs: Mapping[str, Input], constraints: Sequence[Constraint]) -> None:
        self.inputs, self.constraints = inputs, constraints
        self.fixed = {name: spec.fixed for name, spec in inputs.items() if spec.fixed is not None}
        self.choices = {n: s.choices for n, s in inputs.items() if s.choices and s.fixed is None}
        self._varying = [name for name in inputs if name not in (*self.choices, *self.fixed)]
        count = len(self._varying)
        # Each varying input as an affine function of them all: a row of factors, then a constant.
        affine, self.dependent = np.eye(count, count + 1), list[str]()
        for equality in (constraint for constraint in constraints if constraint.equality):
            affine = self._solved(affine, equality)
        free = [i for i, name in enumerate(self._varying) if name not in self.dependent]
        self.is_a_point = not free
        """Only choices vary. The one free input is then a placeholder, which no model sees."""
        self.free = {self._varying[i]: inputs[self._varying[i]] for i in free} or _PLACEHOLDER
        self.grid = Grid(list(self.free.values()))
        self._factors = affine[:, free] if free else np.zeros((count, 1))
        self._constants = affine[:, -1]

    def is_discrete(self, name: str) -> bool:
        spec = self.inputs[name]
        return bool(spec.spacing or spec.values or name in self.fixed)

    def row(self, terms: Mapping[str, float]) -> tuple[Floats, float]:
        """A sum of inputs, as the factors of the free ones and a constant."""
        factors = self._dense(terms)
        row = factors @ self._factors
        row[np.abs(row) <= _ROUNDING * (np.abs(factors) @ np.abs(self._factors))] = 0
        return row, float(factors @ self._constants)

    def columns(self, x: Floats, tidy: bool = False) -> dict[str, Floats | float]:
        """Every input but the choices. If `tidy`, the dependent ones are as they are simulated."""
        columns: dict[str, Floats | float] = dict(
            zip(self.free, np.moveaxis(x, -1, 0), strict=True)
        )
        for name in self.dependent:
            row, constant = self.row({name: 1.0})
            value = x @ row + constant
            columns[name] = _tidied(value, self.inputs[name]) if tidy else value
        return columns | self.fixed

    def settings(self, x: Floats, choice: int) -> dict[str, Any]:
        """One point as the model receives it, with the combination `choice`."""
        codes = self.columns(x, tidy=True) | self.places_of(choice)
        return {name: spec.value(float(codes[name])) for name, spec in self.inputs.items()}

    def codes_of(self, settings: Mapping[str, Any]) -> dict[str, Floats]:
        return {name: spec.codes([settings[name]]) for name, spec in self.inputs.items()}

    def points(self, codes: Mapping[str, Floats]) -> Floats:
        """From a column of `Input.codes` for each input."""
        if self.is_a_point:
            return np.full((len(codes[next(iter(self.inputs))]), 1), 0.5)
        return np.column_stack([codes[name] for name in self.free])

    @property
    def combinations(self) -> int:
        return math.prod(map(len, self.choices.values()))

    def combination(self, codes: Mapping[str, Floats]) -> Ints:
        """The number of each point's choices; −1 where one of them is not on offer."""
        numbers = np.zeros(len(next(iter(codes.values()))))
        for name, choices in self.choices.items():
            numbers = numbers * len(choices) + codes[name]
        return np.nan_to_num(numbers, nan=-1).astype(np.int64)

    def places_of(self, choice: int) -> dict[str, float]:
        """In a combination, the code of each input that has choices."""
        places = np.unravel_index(choice, [len(choices) for choices in self.choices.values()])
        return dict(zip(self.choices, map(float, places), strict=True))

    def chosen(self, choice: int) -> dict[str, Any]:
        """`places_of`, as the model receives them."""
        return {
            name: self.inputs[name].value(code) for name, code in self.places_of(choice).items()
        }

    def start(self, middle: Floats) -> tuple[Floats, int]:
        """The inputs' own starts. The others begin at the `middle`, moved to fit equalities."""
        given = {n: s.codes([s.start]) for n, s in self.inputs.items() if s.start is not None}
        choice = int(self.combination(dict.fromkeys(self.inputs, np.zeros(1)) | given)[0])
        begun = {name: np.mean(self.inputs[name].bounds) for name in self.dependent}
        begun |= dict(zip(self.free, middle, strict=True)) | {n: c[0] for n, c in given.items()}
        if equalities := [constraint for constraint in self.constraints if constraint.equality]:
            x = np.array([begun[name] for name in self._varying])
            widths = [np.ptp(self.inputs[n].bounds) * (n not in given) for n in self._varying]
            rows = np.array([self._dense(equality.terms) for equality in equalities])
            misses = np.array([equality.limit for equality in equalities]) - rows @ x
            x = x + widths * np.linalg.lstsq(rows * widths, misses)[0]
            begun |= dict(zip(self._varying, x, strict=True))
        return np.array([begun[name] for name in self.free], dtype=float), choice

    def objections(self, codes: Mapping[str, Floats]) -> Iterator[tuple[str, Bools]]:
        """Each reason why a point may not be simulated, and the points that it applies to."""
        for name, spec in self.inputs.items():
            x, (low, high) = codes[name], spec.bounds
            if spec.fixed is not None:
                shown = text_of(spec.value(low)) if spec.choices else f"{low:.15g}"
                yield f"{name} is not {shown}", ~np.isclose(x, low, rtol=_ROUNDING, atol=0)
            elif not (spec.choices or spec.values):
                yield f"{name} is outside {low:.15g} to {high:.15g}", ~((low <= x) & (x <= high))
            if spec.choices or spec.values or spec.spacing:
                yield f"{name} is not {spec.grid_in_words}", np.isnan(x) | spec.is_off_grid(x)
        for constraint in self.constraints:
            if constraint.terms:
                broken = constraint.is_broken(codes, self._rounding_in(constraint))
                yield f"the point breaks {constraint.text}", broken

    def first_objection(self, codes: Mapping[str, Floats]) -> str | None:
        """Why the one point with these `codes` is not allowed; None if it is."""
        return next((reason for reason, applies in self.objections(codes) if applies[0]), None)

    def allows(self, codes: Mapping[str, Floats]) -> Bools:
        allowed = np.ones(len(next(iter(codes.values()))), dtype=bool)
        for _, applies in self.objections(codes):
            allowed &= ~applies
        return allowed

    def _rounding_in(self, constraint: Constraint) -> float:
        """The most by which a simulated point misses it, as the dependent inputs are rounded."""
        terms = [(abs(constraint.terms.get(n, 0.0)), self.inputs[n].bounds) for n in self.dependent]
        return sum(factor * (high - low) for factor, (low, high) in terms) * 10.0**-_DIGITS

    def _dense(self, terms: Mapping[str, float]) -> Floats:
        return np.array([terms.get(name, 0.0) for name in self._varying])

    def _solved(self, affine: Floats, equality: Constraint) -> Floats:
        """Gaussian elimination of one input."""
        factors = self._dense(equality.terms)
        row, size = factors @ affine, np.abs(factors) @ np.abs(affine)
        row[-1], size[-1] = row[-1] - equality.limit, size[-1] + abs(equality.limit)
        row[np.abs(row) <= _ROUNDING * size] = 0
        if not row[:-1].any():
            if row[-1]:
                raise NoRoomError("no point meets this equality{together}.")
            return affine
        pivot = self._pivot(row)
        self.dependent.append(self._varying[pivot])
        return np.asarray(affine - np.outer(affine[:, pivot], row / row[pivot]))

    def _pivot(self, row: Floats) -> int:
        """The input that can best make up for the others: continuous, and with a wide effect."""
        specs = {int(i): self.inputs[self._varying[i]] for i in np.flatnonzero(row[:-1])}
        order = sorted(
            specs, key=lambda i: (not specs[i].log, abs(row[i]) * np.ptp(specs[i].bounds))
        )
        if continuous := [i for i in order if not (specs[i].spacing or specs[i].values)]:
            return continuous[-1]
        firsts = {i: float(s.on_grid(np.array(s.bounds[0]))) for i, s in specs.items()}
        moves = np.concatenate(
            [row[i] * np.diff(s.values or (0, s.spacing)) for i, s in specs.items()]
        )
        for i in reversed(order):
            if specs[i].spacing and _are_whole(moves / (unit := row[i] * specs[i].spacing)):
                if not _are_whole((row[-1] + sum(row[j] * firsts[j] for j in specs)) / unit):
                    raise NoRoomError("no values of these inputs meet this equality{together}.")
                return i
        raise NoRoomError(
            "none of these inputs has steps fine enough to make up for a step of each other one, "
            "so grsm cannot keep to this equality{together}. Make one of them continuous, or list "
            "the allowed combinations as choices."
        )


def _are_whole(numbers: Floats | float) -> bool:
    return bool(np.allclose(numbers, np.round(numbers), rtol=_ROUNDING, atol=_ROUNDING))


def _tidied(value: Floats, spec: Input) -> Floats:
    """Without the rounding noise of its sum, and within its bounds."""
    low, high = spec.bounds
    digits = _DIGITS - math.floor(math.log10(low if spec.log else high - low))
    return np.clip(
        spec.on_grid(np.round(value, digits) if 0 <= digits <= MOST_DECIMALS else value), low, high
    )
