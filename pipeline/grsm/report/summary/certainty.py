"""What the verdict leaves open."""

from grsm.report.summary.advice import gap_tells_nothing
from grsm.report.summary.binding import limit_in_words
from grsm.report.summary.deciding import half_width, limits_shown, outputs_hidden
from grsm.report.summary.digits import format_gain, format_share
from grsm.report.summary.headline import only_choices_vary
from grsm.report.summary.layout import Section
from grsm.report.summary.naming import Naming
from grsm.report.summary.outputs import MOST_LISTED, breaks
from grsm.result.fields import Limit, ResultFields

_TITLE = "What is left open"
_NOTABLE_SHIFT = 0.1  # of half an interval
_NOTABLE_GAIN = 1.5  # from shared seeds; a smaller one is not worth a sentence


def certainty(result: ResultFields, naming: Naming) -> Section:
    if result.verdict == "infeasible":
        return Section(_TITLE)
    sentences = _clean_runs(result, naming)
    if result.verdict != "unconfirmed":
        sentences += [*_tolerance(result, naming), *filter(None, [result.reason])]
    if result.verdict == "optimal" and not only_choices_vary(result):
        beyond = "Beyond the places that were searched" if result.starts > 1 else "Far from here"
        sentences.append(f"{beyond}, better settings are not ruled out.")
    elif result.kkt.rejected:
        sentences.append("A test of the slopes says that this is not the exact optimum.")
    if any(limit.holds and _straddles(result, limit) for limit in limits_shown(result).values()):
        sentences.append(
            "A limit can be met although an interval above just crosses it, as a limit is tested "
            "on one side only."
        )
    return Section(_TITLE, (), [*sentences, *_round_shift(result, naming)])


def _tolerance(result: ResultFields, naming: Naming) -> list[str]:
    name = result.objective
    if result.verdict == "feasible" and gap_tells_nothing(result):
        return [f"The runs do not yet tell how much better {naming.label(name)} could be."]
    if result.tolerance and (result.gap_bound is not None or result.alternatives):
        tolerance = naming.rounded(name, result.tolerance, 3)
        return [f"The tolerance for calling an answer optimal is {tolerance}."]
    return []


def _round_shift(result: ResultFields, naming: Naming) -> list[str]:
    hidden = outputs_hidden(result)
    shifts = [
        f"{naming.label(name)} by about {naming.rounded(name, shift, 2)}"
        for name, shift in result.round_shift.items()
        if name not in hidden and name in result.outputs
        if shift > _NOTABLE_SHIFT * half_width(result.outputs[name])
    ]
    if not shifts:
        return []
    return [
        f"The rounds differ, as days or batches of material may: {', '.join(shifts[:MOST_LISTED])}."
        " The intervals allow for that, and are for an average round."
    ]


def seed_gain(result: ResultFields, naming: Naming) -> list[str]:
    hidden = outputs_hidden(result)
    gains = [
        f"{format_gain(gain)} times the runs for {naming.label(name)}"
        for name, gain in result.seed_gain.items()
        if gain >= _NOTABLE_GAIN and name not in hidden
    ]
    worth = "; ".join(gains[:MOST_LISTED])
    return [f"Comparing settings on the same random numbers was worth {worth}."] if gains else []


def _clean_runs(result: ResultFields, naming: Naming) -> list[str]:
    """For a limit that single runs break now and then, and that none broke at the answer."""
    count = result.runs_at_answer
    runs = "the one run" if count == 1 else f"any of the {count:,} runs"
    return [
        f"{limit_in_words(result, text, naming)} was not broken in {runs} here, which rules out a "
        f"rate above {format_share(rate)}."
        for text, limit in limits_shown(result).items()
        if (rate := limit.rate_ruled_out) is not None
    ]


def _straddles(result: ResultFields, limit: Limit) -> bool:
    interval = result.outputs.get(limit.output)
    return interval is not None and (breaks(interval.low, limit) or breaks(interval.high, limit))
