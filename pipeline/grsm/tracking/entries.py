"""What a study's MLflow run holds: its parameters, tags, metrics and artifacts."""

import itertools
import json
import math
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from textwrap import indent

import numpy as np

from grsm.engine.record import RoundReport, StudyRecord
from grsm.report.summary import as_text, summarize
from grsm.report.summary.headline import answer_in_brief
from grsm.report.summary.layout import paragraph, plain
from grsm.report.summary.naming import Naming
from grsm.result.fields import ResultFields
from grsm.study.schema.inputs import text_of
from grsm.tracking import tables
from grsm.tracking.keys import LONGEST_KEY, Keys
from grsm.tracking.messages import FinalEntry, RoundEntry, RunStatus
from grsm.tracking.metrics import answer_keys, result_metrics, round_metrics
from grsm.version import __version__
from grsm_tasks.passwords import without_passwords

_LONGEST_VALUE = 5000  # of a parameter or a tag, as MLflow allows
_LONGEST_LABEL = 80  # in the run's name
_DEEPEST_KEY = 3  # as in inputs.s.low; what lies deeper is logged as JSON


def _method_name(record: StudyRecord) -> str:
    return record.study.method.name if record.at is None else "verify"


def run_name(record: StudyRecord, result: ResultFields | None) -> str:
    """It holds the outcome, because the list of runs shows no metric or tag unless asked to."""
    name = f"{_method_name(record)}, seed {record.study.seed}"
    if result is None or result.x is None:
        return name
    estimate = result.outputs.get(result.objective)
    if estimate is None or result.verdict not in ("optimal", "feasible"):
        return f"{name}: {result.verdict}"
    naming = Naming.of(result)
    value = naming.measured(result.objective, estimate.mean)
    label = naming.label(result.objective)[:_LONGEST_LABEL]
    return plain(f"{name}: {result.verdict}, {label} {value}")


def parameters(record: StudyRecord, key: Keys) -> dict[str, str]:
    """The study's settings, one parameter each, named by their place in the study file."""
    settings = without_passwords(record.study.to_dict())
    options = {name: value for name, value in settings["method"].items() if name != "name"}
    settings |= {"method": _method_name(record), "at": record.at}
    settings["subject_to"] = "; ".join(record.study.subject_to) or None
    leaves = itertools.chain(_leaves(settings, (), key), _leaves(options, ("method",), key))
    return {name[:LONGEST_KEY].rstrip(". "): value[:_LONGEST_VALUE] for name, value in leaves}


def _leaves(value: object, path: tuple[str, ...], key: Keys) -> Iterator[tuple[str, str]]:
    if isinstance(value, Mapping) and len(path) < _DEEPEST_KEY:
        for name, inner in value.items():
            yield from _leaves(inner, (*path, key(str(name))), key)
    elif value is not None and value != {}:
        yield ".".join(path), value if isinstance(value, str) else json.dumps(value)


def tags(record: StudyRecord, folder: Path, result: ResultFields | None) -> dict[str, str]:
    """What may change while a run exists."""
    key = Keys(record.study.inputs)
    return (
        {
            "verdict": result.verdict if result else "pending",
            "stop_reason": result.stop_reason
            if result and _status(record, result) != "RUNNING"
            else "pending",
            "current_budget": str(record.study.budget),
            "folder": str(folder),
            "grsm.version": __version__,
            "mlflow.runName": run_name(record, result),
            "mlflow.source.name": "grsm",
            "mlflow.source.type": "LOCAL",
            "mlflow.note.content": _description(result)[:_LONGEST_VALUE],
        }
        | ({"best_plan": result.best_plan} if result and result.best_plan else {})
        | {
            f"final_choice/{key(name)}": text_of(value)
            for name, value in ((result and result.x) or {}).items()
            if record.study.inputs[name].choices
        }
    )


def _description(result: ResultFields | None) -> str:
    """MLflow shows four lines of it until it is unfolded, so those hold the answer."""
    if result is None:
        return "It has not finished."
    brief = paragraph(answer_in_brief(result, Naming.of(result))) if result.x else []
    text = plain("\n".join([*brief, "", as_text(summarize(result))])).lstrip()
    # Indented, it is Markdown's code block: the columns line up, and any name is plain text.
    return indent(text, "    ")


def round_steps(record: StudyRecord, after: int, key: Keys) -> list[RoundEntry]:
    """A step for each finished round whose number is above `after`."""
    reports = record.reports[after:]
    leading, steps = answer_keys(record.study), []
    for report, timestamp in zip(reports, _finishing_times(record, reports), strict=True):
        design = tables.design_csv(list(record.study.inputs), record.rounds[report.number - 1])
        steps.append(
            RoundEntry(
                number=report.number,
                timestamp=timestamp,
                metrics=round_metrics(record.study, report, key, leading),
                files={f"design/round_{report.number:04}.csv": design},
            )
        )
    return steps


def ending(
    record: StudyRecord, result: ResultFields, folder: Path, files: Mapping[str, str], key: Keys
) -> FinalEntry:
    """The result, the tables, and the report's `files`."""
    step = None
    if result.x is not None:
        (timestamp,) = _finishing_times(record, record.reports[-1:])
        metrics = result_metrics(record.study, result, key)
        step = RoundEntry(number=result.rounds, timestamp=timestamp, metrics=metrics)
    parquet = folder / "replications.parquet"
    return FinalEntry(
        status=_status(record, result),
        step=step,
        result=result.to_dict(),
        files={
            **files,
            "tables/answer.csv": tables.answer_csv(result),
            **({"tables/match.csv": tables.match_csv(result.match)} if result.match else {}),
            **({"tables/plans.csv": tables.plans_csv(result)} if result.plans else {}),
            **({"tables/curve.csv": tables.curve_csv(result)} if result.curve else {}),
            "tables/rounds.csv": tables.rounds_csv(record),
            "tables/tests.csv": tables.statistical_tests_csv(record),
            "tables/replications.csv": tables.replications_csv(record),
        },
        attachments=[str(parquet)] if parquet.exists() else [],
    )


def _status(record: StudyRecord, result: ResultFields) -> RunStatus:
    if result.stop_reason == "interrupted":
        return "RUNNING" if record.ask_and_tell else "KILLED"
    return "FAILED" if result.stop_reason == "failed" else "FINISHED"


def _finishing_times(record: StudyRecord, reports: list[RoundReport]) -> list[int]:
    """When the last of each report's runs ended, in milliseconds; now, if they have no timing."""
    replication, started, seconds = (
        record.outcomes[name].to_numpy() for name in ("replication", "started_at", "run_seconds")
    )
    ended = np.full(replication.max(initial=0) + 1, np.nan)
    ended[replication] = started + seconds
    times = []
    for report in reports:
        asked = ended[: record.rounds[report.number - 1].end]
        latest = np.sort(asked)[report.runs - 1] if report.runs else math.nan
        times.append(round(1000 * (latest if math.isfinite(latest) else time.time())))
    return times
