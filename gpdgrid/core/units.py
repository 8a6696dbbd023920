"""Units of precipitation, as files spell them.

General unit libraries know neither that a kilogram on a square metre is a millimetre nor
spellings such as "tenths of mm" and "m of water equivalent".
"""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gpdgrid.core.errors import InputError
from gpdgrid.core.internals import unloaded_values

if TYPE_CHECKING:
    import xarray as xr

DAY = 86_400
# The most rain measured in 24 hours is 1,825 mm (Foc-Foc, La Réunion, January 1966).
RECORD_MM = 1825.0

_MILLIMETRES = {
    r"mm|мм|millimet(?:er|re)s?|(?:kg|l|lit(?:er|re)s?) ?(?:m-2|/m2)": 1.0,
    r"cm|centimet(?:er|re)s?": 10.0,
    r"m|met(?:er|re)s?": 1000.0,
    r"in|inch|inches|pouces?|pulgadas?": 25.4,
}
_SECONDS = {"s|secs?|seconds?": 1, "mins?|minutes?": 60, "h|hrs?|hours?": 3600, "d|days?": DAY}
_FRACTIONS = {"tenths?|1/10|10ths?": 0.1, "hundredths?|1/100|100ths?": 0.01}
_PATTERN = re.compile(
    rf"(?:(?P<fraction>{'|'.join(_FRACTIONS)})(?: of)?(?: an?)? ?"
    r"|(?P<factor>\d*\.?\d+(?:e-?\d+)?) ?)?"
    rf"(?P<depth>{'|'.join(_MILLIMETRES)})"
    rf"(?:(?:/(?P<count>\d+)? ?(?P<per>{'|'.join(_SECONDS)}))"
    rf"|(?:(?: (?P<inverse_count>\d+))? ?(?P<inverse>{'|'.join(_SECONDS)})-1))?"
)
HELP = "such as mm, inches, '0.1 mm', m, mm/h or 'kg m-2 s-1'"


@dataclass(frozen=True)
class Units:
    """A depth of so many millimetres, which is a rate if it has a duration in seconds."""

    text: str
    millimetres: float
    seconds: int | None = None

    @property
    def may_be_wind(self) -> bool:
        """Metres a second are far more often wind than rain."""
        return (self.millimetres, self.seconds) == (1000, 1)

    def factor(self, step: float = DAY) -> float:
        """What turns a value into the millimetres that fell in a time step of `step` seconds."""
        return self.millimetres * (1 if self.seconds is None else step / self.seconds)


def parse_units(text: object) -> Units | None:
    """The units that `text` spells, or None if it spells no depth or rate of water."""
    plain = str(text).lower().translate(str.maketrans("⁻−¹²_·,", "--12  ."))
    plain = re.sub(r"\*\*|[\^{}()]|(?:of )?(?:liquid )?water(?: equivalent)?|h2o", "", plain)
    plain = re.sub(r"\*|(?<!\d)\.(?!\d)|(?<=-\d)\.", " ", plain)
    plain = re.sub(r" ?(?:/|\bper\b) ?", "/", " ".join(plain.split()))
    plain = re.sub(r"^kg/m2 ?(s|h|d|day)$", r"kg/m2/\1", plain)
    plain = re.sub(r"/(?:time ?)?step$", "", plain)
    match = _PATTERN.fullmatch(plain)
    if match is None:
        return None
    depth = _look_up(_MILLIMETRES, match["depth"]) * float(match["factor"] or 1)
    if match["fraction"]:
        depth *= _look_up(_FRACTIONS, match["fraction"])
    per = match["per"] or match["inverse"]
    count = int(match["count"] or match["inverse_count"] or 1)
    seconds = int(_look_up(_SECONDS, per)) * count if per else None
    return Units(str(text), depth, seconds) if depth > 0 and seconds != 0 else None


def require_units(given: str | None, stated: object, where: str, hint: str = "") -> Units:
    """The user's units, or else those that the file states."""
    text = stated if given is None else given
    if given is None and not str(text or "").strip():
        raise InputError(f"{where} does not state its units; give --units, {HELP}.{hint}")
    units = parse_units(text)
    if units is not None:
        return units
    if re.search(r"mon|year|yr", str(text).lower()):
        raise InputError(f"{where} is in {text!r}: monthly or yearly data. Daily data are needed.")
    raise InputError(
        f"{where}: {text!r} is not a unit of precipitation. Give --units, {HELP}, "
        "or choose another --variable."
    )


def without_pint(data: "xr.DataArray") -> "xr.DataArray":
    """An array of pint's quantities as plain numbers, with its units as an attribute."""
    values = unloaded_values(data.variable)
    if not hasattr(values, "magnitude"):
        return data
    plain = data.copy(deep=False, data=values.magnitude)
    return plain.assign_attrs(units=_spell_pint_units(values))


def _spell_pint_units(quantity: Any) -> str:
    """The units as CF spells them, such as "kg m-2 s-1"."""

    def position(item: tuple[str, float]) -> tuple[bool, bool]:
        name, power = item
        return power < 0, "meter" not in name  # Positive powers come first, and then lengths.

    factors = []
    for name, power in sorted(quantity.unit_items(), key=position):
        unit = type(quantity)(1, name).units
        exponent = "" if power == 1 else format(power, "g")
        factors.append(f"{unit:~}{exponent}")
    return " ".join(factors) or "1"


def _look_up(table: dict[str, float] | dict[str, int], word: str) -> float:
    return next(value for pattern, value in table.items() if re.fullmatch(pattern, word))
