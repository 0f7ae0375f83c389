"""What a result means, for a reader who knows their model and no optimisation theory."""

from grsm.report.summary.advice import next_steps
from grsm.report.summary.binding import binding_limits
from grsm.report.summary.calibration import agreement
from grsm.report.summary.certainty import certainty
from grsm.report.summary.curve import trade_off
from grsm.report.summary.failures import failed_runs
from grsm.report.summary.headline import effort, headline
from grsm.report.summary.layout import Summary
from grsm.report.summary.naming import Naming
from grsm.report.summary.outputs import outputs
from grsm.report.summary.plans import lead, plans
from grsm.report.summary.settings import alternatives, settings
from grsm.result.fields import ResultFields


def summarize(result: ResultFields) -> Summary:
    naming = Naming.of(result)
    sections = [failed_runs(result), next_steps(result, naming)]
    if result.x is not None:
        sections[:0] = [
            trade_off(result, naming),
            settings(result, result.x, naming),
            plans(result, naming),
            agreement(result, naming),
            outputs(result, naming),
            binding_limits(result, naming),
            alternatives(result, result.x, naming),
            certainty(result, naming),
        ]
    return Summary(
        f"{headline(result, naming)} {lead(result, naming)}".rstrip(),
        effort(result),
        [section for section in sections if section.table or section.sentences],
        result.description,
    )
