"""How sure the verdict is: what it claims, and what it leaves open."""

from grsm.report.summary.advice import gap_tells_nothing
from grsm.report.summary.binding import limit_in_words
from grsm.report.summary.digits import format_bound, format_confidence, format_gain, format_share
from grsm.report.summary.headline import on_average, only_choices_vary, rival
from grsm.report.summary.layout import Section
from grsm.report.summary.naming import Naming
from grsm.report.summary.outputs import MOST_LISTED, breaks
from grsm.report.summary.series import outputs_hidden
from grsm.result.fields import Limit, ResultFields

_TITLE = "How sure this is"
_NOTABLE_GAIN = 1.5  # from shared seeds; a smaller one is not worth a sentence


def certainty(result: ResultFields, naming: Naming) -> Section:
    if result.verdict == "infeasible":
        return Section(_TITLE, (), result.warnings)
    sentences = []
    if result.verdict != "unconfirmed":
        sentences += _claims(result, naming) + _tolerance(result, naming)
    sentences += _clean_runs(result, naming)
    sentences += [result.reason] if result.reason else []
    if result.verdict == "optimal" and not only_choices_vary(result):
        beyond = "Beyond the places that were searched" if result.starts > 1 else "Far from here"
        sentences.append(f"{beyond}, better settings are not ruled out.")
    elif result.kkt.rejected:
        sentences.append("A test of the slopes says that this is not the exact optimum.")
    if any(limit.holds and _straddles(result, limit) for limit in result.limits.values()):
        sentences.append(
            "A limit can be met although an interval above just crosses it, as a limit is tested "
            "on one side only."
        )
    return Section(
        _TITLE,
        (),
        [*sentences, *_round_shift(result, naming), *result.warnings, *_seed_gain(result, naming)],
    )


def _claims(result: ResultFields, naming: Naming) -> list[str]:
    claims, name, gap = [], result.objective, result.gap_bound
    if result.limits and not any(limit.rate_ruled_out for limit in result.limits.values()):
        claims.append(f"every limit holds{on_average(result, naming)}")
    if gap is not None and not gap_tells_nothing(result) and not only_choices_vary(result):
        margin = f"by more than {naming.amount(name, gap, format_bound)}" if gap else "at all"
        claims.append(f"no allowed settings nearby improve {naming.label(name)} {margin}")
    if result.verdict == "optimal" and result.combinations > 1:
        claims.append(f"no other {rival(result)} is better by more than the tolerance")
    confidence = format_confidence(result.confidence)
    return [f"With {confidence} confidence, {', and '.join(claims)}."] if claims else []


def _tolerance(result: ResultFields, naming: Naming) -> list[str]:
    name = result.objective
    if result.verdict == "feasible" and gap_tells_nothing(result):
        return [f"The runs do not yet tell how much better {naming.label(name)} could be."]
    if result.tolerance and (result.gap_bound is not None or result.alternatives):
        tolerance = naming.rounded(name, result.tolerance, 3)
        return [f"The tolerance for calling an answer optimal is {tolerance}."]
    return []


def _round_shift(result: ResultFields, naming: Naming) -> list[str]:
    shifts = [
        f"{naming.label(name)} by about {naming.rounded(name, shift, 2)}"
        for name, shift in result.round_shift.items()
    ]
    if not shifts:
        return []
    return [
        f"The rounds differ, as days or batches of material may: {', '.join(shifts[:MOST_LISTED])}."
        " The intervals allow for that, and are for an average round."
    ]


def _seed_gain(result: ResultFields, naming: Naming) -> list[str]:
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
        for text, limit in result.limits.items()
        if (rate := limit.rate_ruled_out) is not None
    ]


def _straddles(result: ResultFields, limit: Limit) -> bool:
    interval = result.outputs.get(limit.output)
    return interval is not None and (breaks(interval.low, limit) or breaks(interval.high, limit))
