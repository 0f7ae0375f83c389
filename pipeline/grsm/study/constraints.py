"""Constraints as the user writes them, parsed into linear inequalities."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Constraint:
    """``Σ terms[name] · name ≤ limit``. A ``>=`` arrives with both sides negated."""

    text: str
    terms: dict[str, float]
    limit: float


def parse_constraint(text: str) -> Constraint:
    """Parse ``fill_rate >= 0.9`` or ``s + 2*q <= 2400``; raise ValueError if it is neither."""
    left, operator, right = re.split("(<=|>=)", text)
    side = 1.0 if operator == "<=" else -1.0
    terms = {
        name: side * float(sign + (factor or "1"))
        for sign, factor, name in re.findall(r"([+-]?)\s*(?:([\d.]+)\s*\*\s*)?(\w+)", left)
    }
    return Constraint(text, terms, side * float(right))
