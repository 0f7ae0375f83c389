"""``report.html``: one page that makes a study's case to someone who did not run it."""

import io
import logging
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache
from pathlib import Path

import jinja2
import pyarrow as pa
import pyarrow.compute as pc
from ruamel.yaml import YAML
from threadpoolctl import threadpool_limits

from grsm.engine.record import StudyRecord
from grsm.errors import GrsmError
from grsm.files import write_atomically
from grsm.report.plots.alternatives import alternative_plots
from grsm.report.plots.calibration import calibration_plots
from grsm.report.plots.canvas import Plot, svg_of, thinned
from grsm.report.plots.curve import curve_plots
from grsm.report.plots.effects import effect_plots, ranking_plots
from grsm.report.plots.fits import Fits
from grsm.report.plots.health import failure_plots, residual_plots, worker_plots
from grsm.report.plots.limits import limit_plots
from grsm.report.plots.maps import map_plots
from grsm.report.plots.plans import plan_plots
from grsm.report.plots.progress import progress_plots
from grsm.report.plots.rounds import round_plots
from grsm.report.summary import as_html, format_number, format_setting, one_line, summarize
from grsm.report.summary.binding import limit_in_words
from grsm.report.summary.deciding import in_a_sentence, outputs_hidden, outputs_in_use
from grsm.report.summary.layout import html_sections, html_table, html_text
from grsm.report.summary.naming import Naming
from grsm.report.summary.outputs import estimate_rows, goal_rows, other_outputs
from grsm.result.fields import ResultFields
from grsm.study.schema.inputs import text_of
from grsm.version import __version__
from grsm_tasks.passwords import without_passwords
from grsm_tasks.reading.spelling import listed

_MOST_ROUNDS = 100
_MOST_UNFOLDED = 3  # inputs, whose curves and maps are few enough to take in
_MOST_TRACEBACKS = 5
_LONGEST_TEXT = 4000


@dataclass
class _Chapter:
    title: str
    folded: bool = False
    """It is for specialists, and opens at a click."""
    pictures: list[tuple[Plot, str]] = field(default_factory=list)
    """Each plot with its SVG."""
    errors: list[str] = field(default_factory=list)

    @property
    def is_drawn(self) -> bool:
        return bool(self.pictures or self.errors)


def write_report(record: StudyRecord, path: Path) -> dict[str, str]:
    """Write the page. Returns it and its plots by file name, for `Tracker.close`."""
    if (result := record.result) is None:
        raise GrsmError("a report needs a record with its result")
    replications = record.replications()
    # The fits are small, and BLAS's threads would only wait for each other.
    with threadpool_limits(1, "blas"):
        deciding, chapters = _deciding(result), _chapters(record, result, replications)
    naming, others, summary = Naming.of(result), other_outputs(result), summarize(result)
    limited = [name for name in record.study.outputs if name in result.outputs]
    page = _template().render(
        result=result,
        date=_date(replications),
        description=_paragraphs(result.description or ""),
        aim=_aim(record, result, naming),
        decision=as_html(replace(summary, description=None, sections=summary.sections[:1])),
        rest=html_sections(summary.sections[1:]),
        other_outputs=others and html_table(estimate_rows(result, naming, others)),
        every_limit=outputs_hidden(result) and html_table(goal_rows(result, naming, limited)),
        answer=_answer(result),
        deciding=[chapter for chapter in deciding if chapter.is_drawn],
        chapters=[chapter for chapter in chapters if chapter.is_drawn],
        tracebacks=_tracebacks(result, replications),
        rounds=_rounds_table(record, result, naming),
        settings=_settings(record),
        version=__version__,
    )
    write_atomically(path, page.encode(errors="replace"))
    files = {"report.html": page}
    for plot, svg in (picture for chapter in deciding + chapters for picture in chapter.pictures):
        files[f"plots/{re.sub(r'[^A-Za-z0-9]+', '_', plot.name)[:60].strip('_')}.svg"] = svg
    return files


def _date(replications: pa.Table) -> date:
    """Of the last run, so that a report that is written again keeps it."""
    started = pc.max(replications["started_at"]).as_py()
    return date.fromtimestamp(started) if started else date.today()


def _paragraphs(text: str) -> list[str]:
    return [one_line(part) for part in re.split(r"\n\s*\n", text) if part.strip()]


def _aim(record: StudyRecord, result: ResultFields, naming: Naming) -> str:
    traded, written = record.study.traded, record.study.statement.written
    kept = (each.text for each in written if not (traded and traded.added == each.text))
    limits = [limit_in_words(result, text, naming) for text in kept]
    keeping = f", keeping {in_a_sentence(limits)}" if limits else ""
    if result.trade_off:
        keeping += f", at several levels of {naming.label(result.trade_off.output)}"
    keeping += ", among the plans" * (result.method == "compare")
    if record.study.match:
        return f"Aim: match the observed {listed(map(naming.label, record.study.match))}{keeping}."
    mean = "the share of " if naming.event(result.objective) else "the average "
    mean = "" if naming.is_statistic(result.objective) else mean
    return f"Aim: {result.goal} {mean}{naming.label(result.objective)}{keeping}."


def _answer(result: ResultFields) -> list[str]:
    """At full precision, and in the study's own units."""
    return [
        f"{name} = {text_of(value)} {result.units.get(name, '')}".rstrip()
        for name, value in (result.x or {}).items()
    ]


def _deciding(result: ResultFields) -> list[_Chapter]:
    """The chapter that follows the decision, if there is an answer."""
    if (x := result.x) is None:
        return []
    return [
        _chapter(
            "What decided the answer",
            lambda: curve_plots(result),
            lambda: calibration_plots(result),
            lambda: plan_plots(result),
            lambda: limit_plots(result),
            lambda: alternative_plots(result, x),
        )
    ]


def _chapters(record: StudyRecord, result: ResultFields, replications: pa.Table) -> list[_Chapter]:
    health = [lambda: failure_plots(replications), lambda: worker_plots(replications)]
    if (x := result.x) is None:
        return [_chapter("The runs", *health)]
    fits = cache(lambda: Fits(record, result, x))
    is_ranked = sum(result.kinds.get(n) not in ("fixed", "choice") for n in x) > _MOST_UNFOLDED
    return [
        _chapter("What moves the outputs", lambda: ranking_plots(fits())),
        _chapter("What each input does", lambda: effect_plots(fits()), folded=is_ranked),
        _chapter("How the answer developed", lambda: progress_plots(record, result)),
        _chapter("Where the runs went", lambda: map_plots(fits()), folded=is_ranked),
        _chapter("The method, round by round", lambda: round_plots(record, result), folded=True),
        _chapter("The fit and the runs", lambda: residual_plots(fits()), *health, folded=True),
    ]


def _chapter(title: str, *sources: Callable[[], list[Plot]], folded: bool = False) -> _Chapter:
    chapter = _Chapter(title, folded)
    for source in sources:
        try:
            chapter.pictures += [(plot, svg_of(plot)) for plot in source()]
        # A study that took days must not lose its answer over a picture.
        except Exception as error:
            chapter.errors.append(f"{type(error).__name__}: {error}")
            logging.getLogger("grsm").warning("A plot of the report could not be drawn: %r", error)
    return chapter


def _tracebacks(result: ResultFields, replications: pa.Table) -> list[dict[str, str]]:
    """For each of the commonest causes, the first run that failed with it."""
    examples = []
    for cause in list(result.failures)[:_MOST_TRACEBACKS]:
        rows = replications.filter(pc.equal(replications["cause"], cause))
        for row in rows.slice(0, 1).to_pylist():
            settings = ", ".join(f"{name} = {row[name]}" for name in result.start)
            examples.append(
                {
                    "cause": cause[:_LONGEST_TEXT],
                    "run": f"First in round {row['round']}, with seed {row['seed']} at {settings}.",
                    "detail": (row["failure_detail"] or "")[-_LONGEST_TEXT:],
                }
            )
    return examples


def _rounds_table(record: StudyRecord, result: ResultFields, naming: Naming) -> list[list[str]]:
    outputs = outputs_in_use(result) if result.limits else [record.study.objective]
    rows = [
        ["round", "purpose", "runs used", *map(naming.heading, [*outputs, *record.study.inputs])]
    ]
    for i in thinned(len(record.reports), _MOST_ROUNDS):
        report = record.reports[i]
        estimates = [
            format_number(estimate.mean, estimate.standard_error) if estimate else ""
            for estimate in map(report.estimates.get, outputs)
        ]
        settings = [format_setting(value, 6) for value in report.x.values()]
        rows.append([str(report.number), report.phase, str(report.runs), *estimates, *settings])
    return rows


def _settings(record: StudyRecord) -> str:
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(without_passwords(record.study.to_dict()), text)
    return text.getvalue()


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["escape_keeping_numbers"] = html_text
    return environment.from_string(Path(__file__).with_name("page.html.j2").read_text("utf-8"))
