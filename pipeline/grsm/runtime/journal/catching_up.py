"""Journalling a study that has no driver, because its user asks for runs and tells them."""

from grsm.engine.optimizer import Optimizer
from grsm.report.result import result_of
from grsm.runtime.journal.events import AsRun, Event
from grsm.runtime.journal.storage import Journal


def catch_up(journal: Journal, optimizer: Optimizer) -> None:
    """Append, in one write, all that the optimiser holds and the journal does not."""
    told = optimizer.record().outcomes.slice(journal.runs)
    moved = {
        run: now.points[now.point_of_run[run - now.first]]
        for before, now in zip(journal.rounds, optimizer.rounds, strict=False)
        if len(now.as_run) > len(before.as_run)
        for run in {*now.as_run} - {*before.as_run}
    }
    # If a crash leaves only the settings, their runs are open again at those.
    events: list[Event] = [AsRun(points=moved)] if moved else []
    events += [told] if len(told) else []
    for opened in optimizer.rounds[len(journal.rounds) :]:
        events += [*optimizer.reports[max(opened.number - 2, 0) : opened.number - 1], opened]
    if optimizer.has_stopped and (events or journal.result is None):
        events += [*optimizer.concluded_reports()[-1:], result_of(optimizer)]
    if events:
        journal.append(*events)
