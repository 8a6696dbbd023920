"""Random tables in every layout come back as they were; damaged files never give a traceback."""

import datetime as dt
import gzip
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpdgrid import InputError, open_precipitation
from tests.readers.service_files import READ
from tests.readers.test_products import SHORT

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def matrix(rows, across, heading=str):
    def lay_out(frame):
        wide = frame.pivot(index=["station", *rows], columns=across, values="rain")
        return wide.rename(columns=heading).reset_index()

    return lay_out


# By name: the steps in a day, and the table from a row for each station and step.
LAYOUTS = {
    "long": (1, lambda f: f[["station", "date", "rain"]]),
    "wide": (1, lambda f: f.pivot(index="date", columns="station", values="rain").reset_index()),
    "year, month, day": (1, lambda f: f[["station", "year", "month", "day", "rain"]]),
    "day of year": (1, lambda f: f[["station", "year", "doy", "rain"]]),
    "flags": (
        1,
        lambda f: (
            f[["station", "date", "rain"]]
            .fillna(77.7)
            .assign(flag=np.where(f.rain.isna(), "suspect", "good"))
        ),
    ),
    "hour column": (24, lambda f: f[["station", "date", "hour", "rain"]]),
    "days across": (1, matrix(["year", "month"], "day")),
    "months across": (1, matrix(["year", "day"], "month", lambda month: MONTHS[month - 1])),
    "years across": (1, matrix(["month", "day"], "year")),
    "hours across": (24, matrix(["date"], "hour", lambda hour: f"h{hour:02}")),
    "dates across": (1, matrix([], "date")),
}


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=12)
@given(
    seed=st.integers(0, 2**16),
    start=st.dates(dt.date(1850, 1, 1), dt.date(2100, 1, 1)),
    wet=st.floats(0.05, 0.7),
    marks=st.sampled_from([",.", ";,", "\t.", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    missing=st.sampled_from(["", "NA", "-9999"]),
    title=st.sampled_from(["", "Gauges of the Côte district\n\n"]),
    case=st.sampled_from([str, str.upper]),
)
def test_round_trip(scratch, layout, seed, start, wet, marks, encoding, missing, title, case):
    (per_day, lay_out), random = LAYOUTS[layout], np.random.default_rng(seed)
    n_days = 20 if per_day > 1 or layout == "dates across" else 800
    time = pd.date_range(start, periods=n_days * per_day, freq=f"{24 // per_day}h")
    size = (time.size, 2)
    rain = (random.exponential(6 / per_day, size) * (random.random(size) < wet)).round(1)
    rain[1:-1][random.random(size)[1:-1] < 0.02 / per_day] = np.nan
    frame = pd.DataFrame(rain, time, ["A07", "B12"]).melt(
        var_name="station", value_name="rain", ignore_index=False
    )
    time = frame.index
    frame = frame.assign(date=time.strftime("%Y-%m-%d"), doy=time.day_of_year, hour=time.hour)
    frame = frame.assign(year=time.year, month=time.month, day=time.day)
    text = lay_out(frame).to_csv(index=False, sep=marks[0], decimal=marks[1], na_rep=missing)
    (scratch / "rain.csv").write_text(title + case(text), encoding)

    pr = open_precipitation(scratch / "rain.csv", units="mm")
    days = pd.date_range(start, periods=n_days)
    assert pr.station.values.tolist() == ["A07", "B12"]
    np.testing.assert_allclose(
        pr.sel(time=days), rain.reshape(n_days, per_day, 2).sum(1), atol=1e-3
    )
    assert pr.drop_sel(time=days).isnull().all()


EDITS = st.lists(
    st.tuples(
        st.floats(0, 1).map(lambda share: share**4),  # most of the logic reads the top of a file
        st.integers(0, 60),
        st.sampled_from(
            [b"", b"\n", b",", b";", b'"', b" ", b"-", b"9999", b"1e999", b"\xff", b":"]
        )
        | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=4,
)


def damaged(content, edits):
    for share, length, insert in edits:
        start = int(share * len(content))
        content = content[:start] + insert + content[start + length :]
    return content


def read_or_refuse(path, **options):
    with warnings.catch_warnings(), suppress(InputError):
        warnings.simplefilter("ignore", UserWarning)
        pr = open_precipitation(path, **options).compute()
        assert not ((pr < 0) | (pr > 1825)).any()


@settings(max_examples=400)
@given(name=st.sampled_from(sorted(READ)), rows=st.sampled_from([1, 2, 5, 80]), edits=EDITS)
def test_damaged_tables(scratch, name, rows, edits):
    text, options, _ = READ[name]
    content = "".join(text.splitlines(keepends=True)[:rows]).encode()
    (scratch / "damaged.csv").write_bytes(damaged(content, edits))
    read_or_refuse(scratch / "damaged.csv", **options)


@pytest.mark.parametrize("kind", ["classic", "gzip", "parquet", "xlsx"])
@given(edits=EDITS)
def test_damaged_binary_files(tmp_path_factory, kind, edits):
    path, table = tmp_path_factory.mktemp(kind) / f"rain.{kind}", SHORT[:, 0, 0].to_pandas()
    table = table.rename("rain").reset_index()
    if kind == "classic":
        SHORT.to_netcdf(path, format="NETCDF3_CLASSIC")
    elif kind == "gzip":
        path.write_bytes(gzip.compress(table.to_csv().encode(), mtime=0))
    else:
        table.to_parquet(path) if kind == "parquet" else table.to_excel(path)
    path.write_bytes(damaged(path.read_bytes(), edits))
    read_or_refuse(path, units="mm")
