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


def read_text(source: Source, options: ReadOptions) -> bytes:
    """The content as UTF-8, with plain line ends."""
    content = to_utf8(source.read(), source.name, options.encoding)
    if GHCN_LIST_START.match(content):
        raise InputError(f"{source} is a list of stations, not data; give it as --stations.")
    return content


def split_text(content: bytes, source: Source, options: ReadOptions) -> Table:
    return read_delimited(content, source.name, source.stem, options)


def read_table(source: Source, options: ReadOptions) -> Table:
    return split_text(read_text(source, options), source, options)
