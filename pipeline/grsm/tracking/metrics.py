"""A run's metrics. MLflow lists them as first logged, and charts their groups by the alphabet."""

import math
from collections.abc import Mapping
from typing import Any

from grsm.engine.record import RoundReport
from grsm.report.summary.deciding import limits_shown, outputs_hidden
from grsm.report.summary.naming import Naming
from grsm.result.fields import ResultFields
from grsm.study.study import Study
from grsm.tracking.keys import Keys
from grsm.tracking.messages import FINAL_ROUND_METRIC, ROUND_METRIC

# What is common in labels and units, and not allowed in a key.
_IN_WORDS = str.maketrans(
    {"/": " per ", "%": " percent ", "°": " degrees ", ",": ""}
    | {"$": " dollars ", "€": " euros ", "£": " pounds "}
)
_FIRST = "1 summary"  # the group that people compare runs by; a digit sorts before any letter
_MOST_PLANS = 20  # that get a metric; tables/plans.csv has them all


def answer_keys(study: Study) -> dict[str, str]:
    """For the group `answer`: the outputs in use, then the numbers that vary."""
    naming = Naming.of(study)
    varied = [name for name in study.inputs if naming.kinds.get(name) not in ("fixed", "choice")]
    key, found = Keys([]), dict[str, str]()
    for name in (*_tracked(study), *varied):
        unit = naming.unit(name)
        words = _spelt_out(naming.label(name) + (f" in {unit}" if unit else ""))
        is_taken = f"answer/{key(words)}" in found.values()
        found[name] = f"answer/{key(f'{words} {name}' if is_taken else words)}"
    return found


def _tracked(study: Study) -> list[str]:
    """The outputs that have a metric in each round. A series' values would be too many."""
    on_values = (c for c in study.output_constraints if not c.on_series)
    return [*dict.fromkeys([study.objective, *(name for c in on_values for name in c.terms)])]


def _spelt_out(text: str) -> str:
    return " ".join(text.translate(_IN_WORDS).split())


def round_metrics(
    study: Study, report: RoundReport, key: Keys, leading: Mapping[str, str]
) -> dict[str, float]:
    """`leading` are the study's `answer_keys`."""
    answer = {name: estimate.mean for name, estimate in report.estimates.items()} | report.x
    metrics: dict[str, float | None] = {
        leading[study.objective].replace("answer", _FIRST, 1): answer.get(study.objective),
        f"{_FIRST}/limits met": report.feasible if study.output_constraints else None,
        f"{_FIRST}/possible gain": report.figures.get("gap_bound") or None,  # 0 among plans
        f"{_FIRST}/runs used": report.runs,
    }
    metrics |= {k: answer.get(name) for name, k in leading.items()}
    metrics |= {"estimates_meet_limits": report.feasible, "runs_used": report.runs}
    metrics |= {f"input/{key(name)}": value for name, value in _numbers(study, report.x).items()}
    metrics |= {f"search_direction/{key(name)}": value for name, value in report.direction.items()}
    tracked = _tracked(study)
    for name, estimate in ((n, own) for n, own in report.estimates.items() if n in tracked):
        metrics[f"estimate/{key(name)}"] = estimate.mean
        metrics[f"standard_error/{key(name)}"] = estimate.standard_error
    for output, slopes in ((n, own) for n, own in report.gradients.items() if n in tracked):
        metrics |= {f"gradient/{key(output)}/{key(name)}": v for name, v in slopes.items()}
    for test in report.tests:
        for field in ("statistic", "p_value", "rejected"):
            metrics[f"test/{key(test.name)}/{field}"] = getattr(test, field)
    metrics |= {key(name): value for name, value in report.figures.items()}
    metrics |= {"step_size": report.step_size, "failed_runs": report.failed}
    return _finite(metrics | {ROUND_METRIC: report.number})


def result_metrics(study: Study, result: ResultFields, key: Keys) -> dict[str, float]:
    metrics: dict[str, float | None] = {}
    metrics |= {
        f"final_input/{key(name)}": value for name, value in _numbers(study, result.x or {}).items()
    }
    hidden = outputs_hidden(result).difference(_tracked(study))
    for name, interval in ((n, own) for n, own in result.outputs.items() if n not in hidden):
        metrics[f"final_output/{key(name)}"] = interval.mean
        metrics[f"final_output_low/{key(name)}"] = interval.low
        metrics[f"final_output_high/{key(name)}"] = interval.high
    own = {text: limit for text, limit in result.limits.items() if not limit.on_series}
    for text, limit in (own | limits_shown(result)).items():
        metrics[f"final_share_of_runs/{key(text)}"] = limit.share_of_runs
    for text, worth in result.kkt.multipliers.items():
        metrics[f"final_multiplier/{key(text)}"] = worth.mean
    for name, interval in result.input_intervals.items():
        metrics[f"final_input_low/{key(name)}"] = interval.low
        metrics[f"final_input_high/{key(name)}"] = interval.high
    for name, plan in [*result.plans.items()][:_MOST_PLANS]:
        found = plan.difference.get(result.objective)
        metrics[f"final_difference/{key(name)}"] = found.mean if found else None
    metrics["final_improvement"] = result.improvement.mean if result.improvement else None
    if result.match:
        metrics |= {
            f"final_match_{field}": getattr(result.match, field)
            for field in ("statistic", "p_value", "rejected")
        }
    metrics |= {
        "final_gap_bound": result.gap_bound,
        "final_runs_at_answer": result.runs_at_answer,
        "final_kkt_p_value": result.kkt.p_value,
        "final_shown_feasible": result.verdict in ("optimal", "feasible"),
        FINAL_ROUND_METRIC: result.rounds,
    }
    return _finite(metrics)


def _numbers(study: Study, x: Mapping[str, Any]) -> dict[str, float]:
    """A choice that is a text counts as its place in the list, from 0."""
    return {
        name: study.inputs[name].codes([value])[0] if isinstance(value, str) else float(value)
        for name, value in x.items()
    }


def _finite(metrics: Mapping[str, float | None]) -> dict[str, float]:
    return {k: float(v) for k, v in metrics.items() if v is not None and math.isfinite(v)}
