"""What the general reader made of each column of a table, for `gpdgrid inspect`."""

from gpdgrid.readers import names
from gpdgrid.readers.account import ColumnUse
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.tabular.cells import Table, spellings
from gpdgrid.readers.tabular.columns import ELEMENT, Layout
from gpdgrid.readers.tabular.timing import Timing
from gpdgrid.readers.tabular.validity import flag_columns, is_flag_column

_DETAILS = {"lat": "latitude", "lon": "longitude", "elevation": "elevation", "name": "name"}


def column_uses(
    table: Table, timing: Timing | None, layout: Layout | None, options: ReadOptions
) -> list[ColumnUse]:
    """`layout` is None until the rain has been found. Later roles here outrank earlier ones."""
    roles: dict[int, str] = {}
    for key, pattern in names.STATION_DETAILS.items():
        roles |= dict.fromkeys(table.find(pattern)[:1], _DETAILS[key])
    roles |= dict.fromkeys(table.find(ELEMENT)[:1], "names the quantity")
    roles |= dict.fromkeys(table.find(names.DAY_COUNT), "days that a value covers")
    roles |= dict.fromkeys(table.find(names.HOUR_COUNT), "hours that a value covers")
    if layout is not None:
        if options.flag_column:
            roles[table.named(options.flag_column, "--flag-column")] = "flags"
        else:
            for column in layout.values:
                roles |= dict.fromkeys(flag_columns(table, column), "flags")
        if layout.station is not None:
            roles[layout.station] = "station"
        roles |= dict.fromkeys(layout.values, "rain")
    if timing is not None:
        roles |= dict.fromkeys(timing.columns, "time")

    uses = []
    for column, heading in enumerate(table.header):
        role = roles.get(column, "not reached")
        if column not in roles and layout is not None:
            role = f"set aside: {_why_unused(table, column)}"
        uses.append(ColumnUse(heading, role))
    return uses


def _why_unused(table: Table, column: int) -> str:
    titles = spellings(table.header[column])
    if is_flag_column(table, column):
        return "flags of another column"
    if any(map(names.OTHER_QUANTITY.fullmatch, titles)):
        return "another quantity"
    if any(names.PRECIPITATION.fullmatch(t) or names.MENTIONS_RAIN.search(t) for t in titles):
        return "about precipitation too, but not chosen (see --variable)"
    return "its heading does not say precipitation"
