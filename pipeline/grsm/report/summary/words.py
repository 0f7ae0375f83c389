"""What a result means, for a reader who knows their model and no optimisation theory.

The decision comes first: the verdict, a few points on it, and the settings.
"""

from grsm.report.summary.advice import next_steps
from grsm.report.summary.binding import binding_limits
from grsm.report.summary.calibration import agreement
from grsm.report.summary.certainty import certainty, seed_gain
from grsm.report.summary.curve import settings_along, trade_off
from grsm.report.summary.decision import key_points
from grsm.report.summary.failures import failed_runs
from grsm.report.summary.headline import effort, headline
from grsm.report.summary.layout import Section, Summary
from grsm.report.summary.naming import Naming
from grsm.report.summary.outputs import outputs, seen_at_answer
from grsm.report.summary.plans import plans
from grsm.report.summary.settings import alternatives, settings
from grsm.result.fields import ResultFields


def summarize(result: ResultFields) -> Summary:
    naming = Naming.of(result)
    runs = [effort(result), *seen_at_answer(result, naming), *seed_gain(result, naming)]
    sections = [Section("The runs", (), runs), failed_runs(result), next_steps(result, naming)]
    if result.x is not None:
        sections[:0] = [
            settings(result, result.x, naming),
            trade_off(result, naming),
            settings_along(result, naming),
            plans(result, naming),
            agreement(result, naming),
            outputs(result, naming),
            binding_limits(result, naming),
            alternatives(result, result.x, naming),
            certainty(result, naming),
        ]
    return Summary(
        headline(result, naming),
        key_points(result, naming),
        [section for section in sections if section.table or section.sentences],
        result.description,
    )
