"""The checks of a verdict, in order: the first of the worst objections gives the reason."""

from pkgutil import resolve_name

from grsm.verdict.checks.base import Check

_NAMES = (
    "runs:none_are_censored",
    "runs:some_succeeded_here",
    "formulas:all_have_a_value",
    "limits:none_is_broken",
    "formulas:tails_have_had_a_chance",
    "fit:has_enough_runs",
    "outliers:none_is_in_doubt",
    "limits:all_are_shown_to_hold",
    "fit:agrees_with_the_runs",
    "gap:has_a_tolerance",
    "failures:do_not_hold_it_back",
    "gap:is_within_the_tolerance",
    "choices:others_are_ruled_out",
    "gap:has_stood_a_poll",
    "limits:were_not_met_by_luck",
)
"""Each check's file in this folder, and its function."""

CHECKS: tuple[Check, ...] = tuple(resolve_name(f"{__package__}.{name}") for name in _NAMES)
