"""Findings as text."""

import math
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from gpdgrid.quality.review_rows import Matcher
from gpdgrid.writers.site_table import to_csv

_DATE = len("2013-08-09")
_DATE_AND_TIME = len("2013-08-09 14:00")


def write_table(findings: pd.DataFrame, data: xr.DataArray, file: Path) -> None:
    to_csv(with_plain_dates(findings, Matcher(data, "time").is_daily), file)


def with_plain_dates(findings: pd.DataFrame, is_daily: bool) -> pd.DataFrame:
    """In sub-daily data even midnight has its time, since a bare date means the whole day."""
    length = _DATE if is_daily else _DATE_AND_TIME
    dates = {name: [str(stamp)[:length] for stamp in findings[name]] for name in ("start", "end")}
    return findings.assign(**dates)


def spell_span(start: Any, end: Any) -> str:
    first, last = (str(stamp)[:_DATE_AND_TIME].removesuffix(" 00:00") for stamp in (start, end))
    return first if first == last else f"{first} to {last}"


def spell_change(percent: float) -> str:
    if math.isnan(percent):
        return "Without it, too little is left for a 100-year level."
    return f"Without it, the 100-year level changes by {percent:+.1f}%."
