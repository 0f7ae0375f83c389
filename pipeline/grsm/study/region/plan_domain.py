"""The domain of a comparison: some plans, and no point between them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.study.region.domain import Domain
from grsm.study.schema.inputs import Input


class PlanDomain(Domain):
    """Each distinct plan counts as one combination of choices. None is held to the ranges."""

    def __init__(self, inputs: Mapping[str, Input], plans: Sequence[Mapping[str, Any]]) -> None:
        super().__init__({}, [])
        self.inputs = inputs
        codes = np.column_stack([s.codes([plan[n] for plan in plans]) for n, s in inputs.items()])
        self._numbers = {key: n for n, key in enumerate(dict.fromkeys(map(tuple, codes.tolist())))}
        self._codes = [*self._numbers]

    @property
    def combinations(self) -> int:
        return len(self._codes)

    def combination(self, codes: Mapping[str, Floats]) -> Ints:
        rows = np.column_stack([codes[name] for name in self.inputs]).tolist()
        return np.array([self._numbers.get(tuple(row), -1) for row in rows], dtype=np.int64)

    def places_of(self, choice: int) -> dict[str, float]:
        return dict(zip(self.inputs, self._codes[choice], strict=True))

    def start(self, middle: Floats) -> tuple[Floats, int]:
        return middle, 0

    def objections(self, codes: Mapping[str, Floats]) -> Iterator[tuple[str, Bools]]:
        yield "the point is none of the plans", self.combination(codes) < 0
