"""CSV and other delimited text."""

from gpdgrid.core.errors import InputError
from gpdgrid.readers.ghcn import GHCN_LIST_START
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.sources import Source
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.tabular.delimited import read_delimited, to_utf8


def recognises(source: Source) -> bool:
    """Text has no signature, so it is the last resort; `to_utf8` refuses binary data."""
    return True


def read_table(source: Source, options: ReadOptions) -> Table:
    content = to_utf8(source.read(), source.name, options.encoding)
    if GHCN_LIST_START.match(content):
        raise InputError(f"{source} is a list of stations, not data; give it as --stations.")
    return read_delimited(content, source.name, source.stem, options)
