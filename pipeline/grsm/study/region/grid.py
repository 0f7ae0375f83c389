"""The values that discrete inputs take: whole numbers, steps, or a list.

A value's *place* counts the steps to it, and is fractional between two values. Points are (k,) or
(n, k), in the user's units. A continuous input is its own place.
"""

from collections.abc import Sequence

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.study.schema.inputs import Input

_ROUNDING = 1e-9  # of a step


class Grid:
    def __init__(self, inputs: Sequence[Input]) -> None:
        self._inputs = inputs
        self._lists = {i: np.array(spec.values) for i, spec in enumerate(inputs) if spec.values}
        self._stepped = [i for i, spec in enumerate(inputs) if spec.step]
        self.low: Floats = np.array([spec.bounds[0] for spec in inputs])
        self.high: Floats = np.array([spec.bounds[1] for spec in inputs])
        self.discrete: Bools = np.array([bool(spec.spacing or spec.values) for spec in inputs])
        self.steps: Floats = np.array([spec.spacing or 1.0 for spec in inputs])
        """Between an input's values; 1 if it is continuous or a list."""
        self.finest: Floats = np.array(
            [np.diff(spec.values).min() if spec.values else spec.spacing for spec in inputs]
        )
        """The shortest of each input's steps."""
        self._origins = np.array([spec.bounds[0] if spec.step else 0.0 for spec in inputs])
        self.first: Floats = np.ceil(self.places(self.low) - _ROUNDING)
        self.last: Floats = np.floor(self.places(self.high) + _ROUNDING)
        """The places of a discrete input's least and greatest values."""

    @property
    def is_even(self) -> bool:
        """Whether no input is a list."""
        return not self._lists

    def places(self, x: Floats) -> Floats:
        places = (x - self._origins) / self.steps
        for i, values in self._lists.items():
            places[..., i] = np.interp(x[..., i], values, np.arange(len(values)))
        return np.asarray(places)

    def at(self, places: Floats) -> Floats:
        """The points with these whole places, or the nearest within the bounds."""
        places = np.where(self.discrete, np.clip(places, self.first, self.last), places)
        x = self._origins + places * self.steps
        for i, values in self._lists.items():
            x[..., i] = values[places[..., i].astype(int)]
        for i in self._stepped:
            x[..., i] = np.minimum(self._inputs[i].on_grid(x[..., i]), self.high[i])
        return np.asarray(x)

    def nearest(self, x: Floats) -> Floats:
        if not self.discrete.any():
            return x
        return self.at(np.where(self.discrete, np.round(self.places(x)), x))

    def spacing(self, x: Floats) -> Floats:
        """From one point, the longer step to a neighbour in each input; 0 for a continuous one."""
        spacing = self.steps * self.discrete
        for i, values in self._lists.items():
            place = int(np.abs(values - x[i]).argmin())
            spacing[i] = np.diff(values[max(place - 1, 0) : place + 2]).max()
        return spacing
