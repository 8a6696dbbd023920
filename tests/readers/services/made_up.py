"""Made-up rain, and the ways in which the tests of the services read and check it."""

import numpy as np
import pandas as pd

from gpdgrid.readers.precipitation import read_precipitation
from gpdgrid.readers.read_options import ReadOptions
from tests.readers.service_files import made_up

HOUR = pd.Timedelta("1h")
DAYS = pd.date_range("2011-01-01", "2011-12-31")
HOURS = pd.date_range("2011-03-01", "2011-06-30 23:00", freq="h")  # their starts
DAILY = made_up(DAYS, 0.4, 5, seed=3)  # mm
HOURLY = made_up(HOURS, 0.1, 1.5, seed=4)  # mm
INCHES = (HOURLY / 10).round(2)  # another gauge's hours


def read(tmp_path, text, **options):
    """The file's only station as a series at its own step, the array, and the account."""
    path = tmp_path / "gauge.txt"
    path.write_text(text, "utf-8")
    pr, report = read_precipitation(path, ReadOptions(**{"step": "native"} | options))
    (account,) = report.accounts
    return pr.squeeze("station", drop=True).to_series(), pr, account


def assert_same(found, expected):
    np.testing.assert_array_equal(found.index, expected.index)
    np.testing.assert_allclose(found, expected, atol=1e-3)


def without(series, *times):
    return series.mask(series.index.isin(times))


def flags_of(account):
    return {use.flag: (use.meaning, use.rows) for use in account.flags}


def roles_of(account):
    return {use.heading: use.role for use in account.columns}
