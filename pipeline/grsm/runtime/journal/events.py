"""The events of a study, and each one's form in the journal: a JSON object on one line."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa
import pydantic_core
from pydantic import Field

from grsm.engine.as_run import Points
from grsm.engine.record import Round, RoundReport
from grsm.frozen import Frozen
from grsm.report.result import Result
from grsm.runtime.journal.provenance import Provenance
from grsm.study.data.earlier_runs import places_of, with_places
from grsm.study.study import Study
from grsm.version import __version__
from grsm_tasks.outcomes import OUTCOME_SCHEMA, plain_columns, table_of
from grsm_tasks.passwords import without_passwords

FORMAT = 3
"""Raised only by a change that would make an older release misread a journal."""


@dataclass(frozen=True)
class Opening:
    """All that is known before the first round. A second one starts the study afresh."""

    study: Study
    provenance: Provenance
    earlier: pa.Table
    at: dict[str, Any] | None
    ask_and_tell: bool = False
    """Its user makes the runs, so grsm never calls its model."""


class Amendment(Frozen):
    settings: dict[str, Any]
    """New values for some of the study's keys."""
    restarts: bool = False
    """The problem has changed, so the method's states until now are void."""
    flags: list[str] = Field(default_factory=list)
    """The keys of `settings` that a flag gave."""
    withdrawn: list[int] = Field(default_factory=list)
    """The open replications that the study no longer allows. They are not asked for again."""
    earlier: dict[str, list[float]] = Field(default_factory=dict)
    """New columns of outputs for the earlier runs."""


class AsRun(Frozen):
    points: Points
    """The settings that these replications were really run at, in place of those asked."""


class Tick(Frozen):
    """It only notes the time, as every line does."""


Event: TypeAlias = Round | pa.Table | RoundReport | Amendment | AsRun | Tick | Provenance | Result
"""Every later event. A table holds finished replications."""

_MODELS: dict[str, type[Frozen]] = {
    "round": Round,
    "report": RoundReport,
    "amendment": Amendment,
    "as_run": AsRun,
    "tick": Tick,
    "source": Provenance,
    "result": Result,
}
_OFTEN_NULL = ("units", "series")  # columns of outcomes that a line holds only if it needs them
_NAMES = {model: name for name, model in _MODELS.items()}


def encode(event: Opening | Event, clock: float = 0.0) -> bytes:
    """The event's line, written when the study had run for `clock` seconds.

    Numbers that JSON lacks are written NaN, Infinity and -Infinity.
    """
    if isinstance(event, Opening):
        fields = {
            "event": "study",
            "format": FORMAT,
            "grsm_version": __version__,
            "study": without_passwords(event.study.to_dict()),
            "source": event.provenance.model_dump(),
            "earlier": event.earlier.to_pydict(),
            "earlier_places": places_of(event.earlier),
            "at": event.at,
            "ask_and_tell": event.ask_and_tell,
        }
    elif isinstance(event, Amendment):
        fields = {"event": "amendment", **event.model_dump()}
        fields["settings"] = without_passwords(fields["settings"])
    elif isinstance(event, Frozen):
        fields = {"event": _NAMES[type(event)], **event.model_dump()}
    else:
        fields = {"event": "outcomes", **plain_columns(event)}
        for name in _OFTEN_NULL:
            if event[name].null_count == len(event):
                del fields[name]
    fields["clock"] = round(clock, 3)
    return pydantic_core.to_json(fields, inf_nan_mode="constants") + b"\n"


def decode_opening(fields: dict[str, Any], folder: Path) -> Opening:
    provenance = Provenance.model_validate(fields["source"])
    earlier = {
        name: pa.array(
            values, pa.string() if values and isinstance(values[0], str) else pa.float64()
        )
        for name, values in fields["earlier"].items()
    }
    study = Study.from_dict(fields["study"], provenance.locate(folder))
    ask_and_tell = bool(fields.get("ask_and_tell"))
    table = with_places(pa.table(earlier), fields.get("earlier_places", []))
    return Opening(study, provenance, table, fields["at"], ask_and_tell)


def decode(kind: str, lines: list[dict[str, Any]]) -> list[Event]:
    """The events of consecutive lines of one kind. Their outcomes become a single table."""
    if kind == "budget":  # the only amendment of format 1
        return [Amendment(settings={"budget": fields["budget"]}) for fields in lines]
    if kind != "outcomes":
        return [_MODELS[kind].model_validate(fields) for fields in lines]
    lines = [
        dict.fromkeys(_OFTEN_NULL, [None] * len(fields["replication"])) | fields for fields in lines
    ]
    columns = {name: [v for fields in lines for v in fields[name]] for name in OUTCOME_SCHEMA.names}
    return [table_of(columns)]
