"""What a study's MLflow run holds: its parameters, tags, metrics and artifacts."""

import itertools
import json
import math
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from textwrap import indent
from typing import Any

import numpy as np

from grsm.fields import ResultFields
from grsm.record import RoundReport, StudyRecord
from grsm.report.summary import as_text, format_number, summarize
from grsm.study.inputs import text_of
from grsm.study.schema import Study
from grsm.tracking import tables
from grsm.tracking.messages import FINAL_ROUND_METRIC, ROUND_METRIC, FinalEntry, RoundEntry
from grsm.version import __version__

_LONGEST_NAME = 100  # two of them and a prefix stay within a key's 250 characters
_LONGEST_VALUE = 5000


class Keys:
    """The user's names as parts of MLflow keys: ``wait[min]`` is ``wait_min``.

    Names that would come out alike are numbered, and a name that is valid as it is keeps itself.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self._keys: dict[str, str] = {}
        for name in sorted(names, key=lambda name: _allowed(name) != name):
            self(name)

    def __call__(self, name: str) -> str:
        if name not in self._keys:
            key, taken = _allowed(name), set(self._keys.values())
            choices = itertools.chain([key], (f"{key}_{n}" for n in itertools.count(2)))
            self._keys[name] = next(choice for choice in choices if choice not in taken)
        return self._keys[name]


def _allowed(name: str) -> str:
    words = re.sub(r"\s*>=\s*", " at least ", re.sub(r"\s*<=\s*", " at most ", name))
    parts = re.split(r"[^\w.\- ]+", words.replace("`", "").replace(" + ", " plus "))
    return "_".join(filter(None, parts))[:_LONGEST_NAME].strip(". ") or "_"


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
    return f"{name}: {result.verdict}, {result.objective[:80]} {format_number(estimate.mean)}"


def parameters(record: StudyRecord, key: Keys) -> dict[str, str]:
    """The study's settings, one parameter each, named by their place in the study file."""
    settings = record.study.to_dict()
    options = {name: value for name, value in settings["method"].items() if name != "name"}
    settings |= {"method": _method_name(record), "at": record.at}
    settings["subject_to"] = "; ".join(record.study.subject_to) or None
    leaves = itertools.chain(_leaves(settings, (), key), _leaves(options, ("method",), key))
    return {name[:250].rstrip(". "): value[:_LONGEST_VALUE] for name, value in leaves}


def _leaves(value: object, path: tuple[str, ...], key: Keys) -> Iterator[tuple[str, str]]:
    if isinstance(value, Mapping) and len(path) < 3:
        for name, inner in value.items():
            yield from _leaves(inner, (*path, key(str(name))), key)
    elif value is not None and value != {}:
        yield ".".join(path), value if isinstance(value, str) else json.dumps(value)


def tags(record: StudyRecord, folder: Path, result: ResultFields | None) -> dict[str, str]:
    """What may change while a run exists."""
    # Indented, it is Markdown's code block: the columns line up, and any name is plain text.
    summary = indent(as_text(summarize(result)), "    ") if result else "It has not finished."
    return {
        "verdict": result.verdict if result else "pending",
        "stop_reason": result.stop_reason if result else "pending",
        "current_budget": str(record.study.budget),
        "folder": str(folder),
        "grsm.version": __version__,
        "mlflow.runName": run_name(record, result),
        "mlflow.source.name": "grsm",
        "mlflow.source.type": "LOCAL",
        "mlflow.note.content": summary[:_LONGEST_VALUE],
    } | {
        f"final_choice/{_allowed(name)}": text_of(value)
        for name, value in ((result and result.x) or {}).items()
        if record.study.inputs[name].choices
    }


def round_steps(record: StudyRecord, after: int, key: Keys) -> list[RoundEntry]:
    """A step for each finished round whose number is above `after`."""
    reports = record.reports[after:]
    steps = []
    for report, timestamp in zip(reports, _finishing_times(record, reports), strict=True):
        design = tables.design_csv(list(record.study.inputs), record.rounds[report.number - 1])
        steps.append(
            RoundEntry(
                number=report.number,
                timestamp=timestamp,
                metrics=_finite(_round_metrics(record.study, report, key)),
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
        metrics = _finite(_result_metrics(record.study, result, key))
        step = RoundEntry(number=result.rounds, timestamp=timestamp, metrics=metrics)
    parquet = folder / "replications.parquet"
    return FinalEntry(
        status="KILLED"
        if result.stop_reason == "interrupted"
        else ("FAILED" if result.stop_reason == "failed" else "FINISHED"),
        step=step,
        result=result.to_dict(),
        files={
            **files,
            "tables/rounds.csv": tables.rounds_csv(record),
            "tables/tests.csv": tables.statistical_tests_csv(record),
            "tables/replications.csv": tables.replications_csv(record),
        },
        attachments=[str(parquet)] if parquet.exists() else [],
    )


def _round_metrics(study: Study, report: RoundReport, key: Keys) -> dict[str, float | None]:
    metrics: dict[str, float | None] = {key(name): v for name, v in report.figures.items()}
    metrics |= {f"input/{key(name)}": value for name, value in _numbers(study, report.x).items()}
    metrics |= {f"search_direction/{key(name)}": value for name, value in report.direction.items()}
    for name, estimate in report.estimates.items():
        metrics[f"estimate/{key(name)}"] = estimate.mean
        metrics[f"standard_error/{key(name)}"] = estimate.standard_error
    for output, slopes in report.gradients.items():
        metrics |= {f"gradient/{key(output)}/{key(name)}": v for name, v in slopes.items()}
    for test in report.tests:
        for field in ("statistic", "p_value", "rejected"):
            metrics[f"test/{key(test.name)}/{field}"] = getattr(test, field)
    return metrics | {
        "estimates_meet_limits": report.feasible,
        "step_size": report.step_size,
        "runs_used": report.runs,
        "failed_runs": report.failed,
        ROUND_METRIC: report.number,
    }


def _result_metrics(study: Study, result: ResultFields, key: Keys) -> dict[str, float | None]:
    metrics: dict[str, float | None] = {}
    metrics |= {
        f"final_input/{key(name)}": value for name, value in _numbers(study, result.x or {}).items()
    }
    for name, interval in result.outputs.items():
        metrics[f"final_output/{key(name)}"] = interval.mean
        metrics[f"final_output_low/{key(name)}"] = interval.low
        metrics[f"final_output_high/{key(name)}"] = interval.high
    for text, limit in result.limits.items():
        metrics[f"final_share_of_runs/{key(text)}"] = limit.share_of_runs
    for text, worth in result.kkt.multipliers.items():
        metrics[f"final_multiplier/{key(text)}"] = worth.mean
    return metrics | {
        "final_gap_bound": result.gap_bound,
        "final_runs_at_answer": result.runs_at_answer,
        "final_kkt_p_value": result.kkt.p_value,
        "final_shown_feasible": result.verdict in ("optimal", "feasible"),
        FINAL_ROUND_METRIC: result.rounds,
    }


def _numbers(study: Study, x: Mapping[str, Any]) -> dict[str, float]:
    """A choice that is a text counts as its place in the list, from 0."""
    return {
        name: study.inputs[name].codes([value])[0] if isinstance(value, str) else float(value)
        for name, value in x.items()
    }


def _finite(metrics: Mapping[str, float | None]) -> dict[str, float]:
    return {k: float(v) for k, v in metrics.items() if v is not None and math.isfinite(v)}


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
