"""What a check gives."""

from typing import Literal, NamedTuple

Action = Literal["drop", "keep", "none"]

# Each kind of finding, in words that can follow "Not checked for".
KINDS = {
    "spike": "spikes",
    "false_zeros": "zeros that stand for gaps",
    "wrong_units": "stretches in the wrong units",
    "accumulation": "totals over several days",
    "shift": "a step in the catch",
    "stuck": "stuck values",
    "copied": "copied months",
    "resolution": "a change of resolution",
    "day_offset": "a day's offset",
    "misplaced": "a wrong place",
    "impossible": "impossible values",
}
COLUMNS = ("station", "start", "end", "kind", "action", "evidence", "weekdays", "serious")


class Finding(NamedTuple):
    """One doubtful span at one gauge."""

    first: int  # its first and last step on the `Clock`
    last: int
    kind: str
    action: Action
    evidence: str
    weekdays: tuple[int, ...] = ()  # only these days of the span are meant; Monday is 0
    is_serious: bool | None = None  # None leaves it to what the span holds
