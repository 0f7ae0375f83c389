"""The SI prefix that suits a number: 1.78e-5 m is 17.8 µm."""

import math
import re
from dataclasses import dataclass

NO_BREAK = "\N{NO-BREAK SPACE}"

_PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}
_POWERS = {prefix: power for power, prefix in _PREFIXES.items()} | {"u": -6, "μ": -6}
# The powers of ten that people use with each symbol: nobody reads kiloseconds or millibytes.
_USUAL = {
    **dict.fromkeys(["A", "V", "W", "VA", "J", "N", "Pa", "Hz", "Wh", "Ah", "eV"], (-15, 12)),
    **dict.fromkeys(["\N{OHM SIGN}", "\N{GREEK CAPITAL LETTER OMEGA}", "ohm", "Ohm"], (-6, 12)),
    **dict.fromkeys(["s", "F", "S", "L", "mol"], (-15, 0)),
    **dict.fromkeys(["m", "g"], (-12, 3)),
    **dict.fromkeys(["B", "bit"], (0, 12)),
    "H": (-9, 0),  # and so pH is no inductance
}
_UNIT = re.compile(f"({'|'.join(_POWERS)})({'|'.join(_USUAL)})(/.+)?")
_READABLE = (0.1, 10_000)  # such numbers stay in the unit that the user chose


@dataclass(frozen=True)
class Scale:
    """A unit to show numbers in, which is `size` times the study's."""

    unit: str = ""
    size: float = 1.0

    def __call__(self, value: float) -> float:
        return value if self.size == 1 else float(f"{value / self.size:.15g}")

    def after(self, number: str) -> str:
        """The number with this unit, joined so that no line ends between them."""
        return number + ("" if self.unit in ("", "%") else NO_BREAK) + self.unit


PERCENT = Scale("%", 0.01)


def scale_for(unit: str, value: float) -> Scale:
    """A unit that takes no prefix, such as EUR, min or m², stays as it is."""
    match, size = _UNIT.fullmatch(unit), abs(value)
    if not (match and 0 < size < math.inf) or _READABLE[0] <= size < _READABLE[1]:
        return Scale(unit)
    prefix, symbol, per = match.groups("")
    own, (least, most) = _POWERS[prefix], _USUAL[symbol]
    power = min(max(own + 3 * math.floor(math.log10(size) / 3 + 1e-9), least), most)
    if power == own or not least <= own <= most:
        return Scale(unit)
    return Scale(_PREFIXES[power] + symbol + per, 10.0 ** (power - own))
