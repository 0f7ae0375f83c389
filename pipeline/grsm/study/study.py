"""The study: what to vary, what to minimise, within which limits and budget."""

import os
from collections.abc import Collection, Container, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any, Self

from pydantic import (
    PrivateAttr,
    ValidationError,
    model_validator,
)

from grsm.errors import StudyError
from grsm.study.formula.constraints import Constraint
from grsm.study.keys import Keys
from grsm.study.limits import (
    MAX_BUDGET,
)
from grsm.study.loading.locations import Key, Locations, SettingError
from grsm.study.loading.validation_errors import describe_errors
from grsm.study.loading.yaml_file import read_study_file
from grsm.study.objections import (
    against_classic,
    against_decisions,
    barely_in_reach,
    out_of_reach,
    too_few_to_compare,
)
from grsm.study.schema.options import (
    ClassicOptions,
    CompareOptions,
)
from grsm.study.statement.ambiguity import Interpretation, interpret
from grsm.study.statement.consistency import (
    check_searches,
)
from grsm.study.statement.statement import Statement
from grsm.study.statement.units_in_names import unread_units
from grsm.study.traded_limit import TradedLimit, traded_limit
from grsm_tasks.paths import with_home
from grsm_tasks.reading.text import is_plain

_LEAST_WAVES = 6  # of runs in a budget: with fewer, a search would have too few chances to learn


class Study(Keys):
    """What to vary and to optimise, within which limits and budget."""

    _locations: Locations = PrivateAttr(default_factory=Locations)
    _interpretation: Interpretation = PrivateAttr()
    _traded: TradedLimit | None = PrivateAttr(default=None)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read and validate a study file."""
        file = Path(with_home(path))
        settings, locations = read_study_file(file)
        if isinstance(settings, dict) and settings.get("name") is None:
            settings["name"] = file.stem if is_plain(file.stem) else "study"
        return cls._validated(settings, locations)

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any], folder: str | Path | None = None) -> Self:
        """Validate settings laid out as in a study file; paths are relative to `folder`."""
        return cls._validated(settings, Locations(Path(folder or os.curdir).absolute()))

    def to_dict(self) -> dict[str, Any]:
        """The settings as JSON values, which `from_dict` reads back. A callable is only named."""
        settings = self.model_dump(mode="json")
        if self.simulator:  # pydantic's JSON would turn an infinite argument into null
            settings["simulator"]["args"] = deepcopy(self.simulator.args)
        return settings

    def replace(self, **changes: Any) -> Self:
        """A validated copy with other values for some top-level keys."""
        keys = {type(self).model_fields[name].alias or name: value for name, value in self}
        return self._validated(keys | changes, self._locations.without(changes))

    def error(self, key: Key, message: str) -> StudyError:
        """An error about `key`, such as ``("subject_to", 0)``, that names its file and line."""
        return StudyError(self._locations.describe(self._as_written(key), message))

    def given(self, returned: Container[str] = (), at: Mapping[str, Any] | None = None) -> Self:
        """The study as it reads for a model that has `returned` these outputs.

        `at` is the point to verify, if there is one. If nothing changes, this is the same object.
        """
        if (interpretation := self._interpretation.given(returned, at)) is self._interpretation:
            return self
        study = self.model_copy()
        study._interpretation = interpretation
        return study

    def comparing(self, plans: dict[str, dict[str, Any]]) -> Self:
        """The study as it reads now, but as a comparison of these `plans`. They are not checked."""
        return self.model_copy(update={"method": CompareOptions(), "plans": plans})

    def require_outputs(self, returned: Sequence[str]) -> None:
        """Raise if the study names an output that is not among those the model `returned`."""
        try:
            self._interpretation.check_returned(returned)
        except SettingError as error:
            raise self.error(error.key, str(error)) from None

    def require_fitting_series(self) -> None:
        """Raise if the series that the model has returned do not suit the study."""
        if error := self._interpretation.series_error:
            raise self.error(*error)

    def require_assumed_outputs(self, returned: Collection[str]) -> None:
        """Raise if the study is valid only with an output that is not among those `returned`."""
        try:
            self._interpretation.check_assumed(returned)
        except SettingError as error:
            raise self.error(error.key, str(error)) from None

    @property
    def statement(self) -> Statement:
        """Its inputs, outputs and constraints, parsed and checked against each other."""
        return self._interpretation.statement

    @property
    def sufficient_outputs(self) -> list[list[str]]:
        """Sets of outputs, any one of which makes a run a success. The required ones are first."""
        return [self.statement.required, *self._interpretation.alternatives]

    @property
    def warnings(self) -> list[str]:
        """What the user should hear before any run, each with its file and line."""
        found = [*self._interpretation.warnings(), *barely_in_reach(self.statement, self.budget)]
        found += unread_units("inputs", self.inputs)
        found += unread_units("outputs", self.statement.declared)
        if self.plans and self.method.name == "adaptive":
            found += too_few_to_compare(len(self.plans), self.budget)
        return [self._locations.describe(self._as_written(key), text) for key, text in found]

    @property
    def path(self) -> Path | None:
        """The study's file, if it was loaded from one."""
        return self._locations.file and self._locations.folder / self._locations.file.name

    @property
    def folder(self) -> Path:
        """The folder that the study's paths are relative to."""
        return self._locations.folder

    @property
    def has_budget(self) -> bool:
        """False if only its time limit ends it."""
        return self.time_limit is None or self.budget < MAX_BUDGET

    @property
    def is_classic(self) -> bool:
        """Whether its method is one of the papers', which follow a fixed order of stages."""
        return isinstance(self.method, ClassicOptions)

    @property
    def traded(self) -> TradedLimit | None:
        """The limit that its `trade_off` moves. A comparison leaves that key aside."""
        return self._traded

    @property
    def overlaps(self) -> bool:
        """Whether a round may start before the last has ended."""
        by_default = self.time_limit is not None and not self.is_classic
        return by_default if self.overlap is None else self.overlap

    @property
    def most_under_way(self) -> int:
        """With so many runs under way, a further round waits even where rounds overlap."""
        return max(self.budget // _LEAST_WAVES, 1)

    @property
    def objective(self) -> str:
        return self.statement.objective

    @property
    def output_constraints(self) -> list[Constraint]:
        """Constraints on an expected output. Each has exactly one term."""
        return list(self.statement.output_constraints)

    @property
    def input_constraints(self) -> list[Constraint]:
        return list(self.statement.input_constraints)

    @property
    def outputs(self) -> list[str]:
        """The objective, then the outputs that have limits."""
        return list(self.statement.outputs)

    @classmethod
    def _validated(cls, settings: Any, locations: Locations) -> Self:
        if not isinstance(settings, Mapping):
            message = (
                "a study has keys such as inputs, minimize and budget; `grsm init` writes one."
            )
            raise StudyError(locations.describe((), message))
        try:
            study = cls.model_validate(dict(settings), context=locations.folder)
        except ValidationError as error:
            raise StudyError(describe_errors(error, cls, settings, locations)) from None
        study._locations = locations
        return study

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.overlap and self.is_classic:
            raise SettingError(
                ("overlap",),
                f"method {self.method.name} needs each stage whole before it plans the next, so "
                "its rounds cannot overlap. Leave out overlap, or use `method: adaptive`.",
            )
        check_searches(self.inputs, self.starts)
        self._interpretation = self._interpreted()
        is_a_point = self.statement.region.domain.is_a_point
        decisions = self.method.name, bool(self.plans), bool(self.trade_off)
        if objection := against_decisions(*decisions, self.starts, is_a_point):
            raise objection
        if self.trade_off and self.method.name == "adaptive":
            self._traded = traded_limit(self.trade_off, self.statement)
            self._interpretation = self._interpreted()
        if self.is_classic:
            self._avoids(against_classic(self.statement, self.method.name))  # or the method refuses
        if not self._avoids(objection := out_of_reach(self.statement, self.budget)) and objection:
            raise objection
        return self

    def _interpreted(self) -> Interpretation:
        args = self.simulator.args if self.simulator and self.simulator.command else {}
        try:
            return interpret(
                tuple((name, spec, repr(spec.choices)) for name, spec in self.inputs.items()),
                tuple((self.declared_outputs or {}).items()),
                self.minimize,
                self.maximize,
                (*self.subject_to, *filter(None, [self._traded and self._traded.added])),
                tuple(sorted(args)),
                tuple((self.match or {}).items()),
            )
        except SettingError as error:
            raise SettingError(self._as_written(error.key), str(error)) from None

    def _as_written(self, key: Key) -> Key:
        """A line that was added to `subject_to` for a trade-off has its place there."""
        return ("trade_off",) if key == ("subject_to", len(self.subject_to)) else key

    def _avoids(self, objection: SettingError | None) -> bool:
        """Read as names the formulas that cause the `objection`, and say whether they can be."""
        before = self._interpretation
        self._interpretation = before.avoiding(objection) if objection else before
        return self._interpretation is not before
