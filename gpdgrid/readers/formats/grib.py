"""GRIB, editions 1 and 2, through cfgrib."""

import warnings

from gpdgrid.core.errors import InputError
from gpdgrid.readers.gridded.cf_record import UNDECODED, opening, to_records
from gpdgrid.readers.gridded.variables import candidates
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.sources import Source


def recognises(source: Source) -> bool:
    return source.head[:4] == b"GRIB" and source.head[7:8] in (b"\x01", b"\x02")


def read(source: Source, options: ReadOptions, report: Report) -> list[Record]:
    try:
        import cfgrib
        from eccodes import CodesInternalError
    except (ImportError, RuntimeError):
        raise InputError(
            f"{source} is GRIB, which needs gpdgrid's extra `grib`: pip install cfgrib eccodes."
        ) from None
    path = source.on_disk()
    settings = {"indexpath": "", "errors": "raise"}  # no index file beside the user's data
    with opening(source), warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # cfgrib's own use of xarray
        try:
            parts = cfgrib.open_datasets(path, backend_kwargs=settings, **UNDECODED)
        except (CodesInternalError, EOFError) as error:
            raise OSError(error) from error
    # One file holds several Datasets where its variables have different levels or steps.
    found = [part for part in parts if candidates(part, options)] or parts
    if len(found) != 1:
        raise InputError(
            f"{source} holds {len(found)} kinds of message that may be precipitation; give "
            "--variable, or copy one kind out with grib_copy."
        )
    return to_records(found[0], source, options)
