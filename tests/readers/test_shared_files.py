"""Every real file is read as its notes say, and agrees with a plain reading by other means."""

import csv
import gzip

import netCDF4
import numpy as np
import pandas as pd
import pytest

from gpdgrid import InputError, open_precipitation


def valid_days(pr):
    return pr.squeeze().to_series().dropna()


def by_the_readme(observations):
    """NOAA's rules, applied one (date, element, value, quality flag) at a time."""
    days = {d: v / 10 for d, element, v, flag in observations if element == "PRCP" and not flag}
    for date, element, value, _ in observations:
        for back in range({"DAPR": value, "MDPR": 1}.get(element, 0)):
            days.pop(date - np.timedelta64(back, "D"), None)
    return pd.Series(days).sort_index()


def assert_same_days(pr, expected):
    found = valid_days(pr)
    np.testing.assert_array_equal(found.index.values, expected.index.values)
    np.testing.assert_allclose(found, expected, rtol=2e-7)


@pytest.mark.parametrize(
    "station",
    [
        "CA006105976",
        "USC00042319",
        "USC00044534",
        "USW00023174",
        "USW00023234",
        "USW00024230",
        "USW00093107",
    ],
)
def test_dly(shared_data, station):
    path = shared_data / f"ghcn/all/{station}.dly"
    observations = [
        (
            np.datetime64(f"{line[11:15]}-{line[15:17]}-{day + 1:02}"),
            line[17:21],
            int(field[:5]),
            field[6].strip(),
        )
        for line in path.read_text().splitlines()
        if line[17:21] in ("PRCP", "MDPR", "DAPR")
        for day in range(31)
        if (field := line[21 + 8 * day : 29 + 8 * day])[:5] != "-9999"
    ]
    pr = open_precipitation(path)
    assert_same_days(pr, by_the_readme(observations))
    peak = {"USW00023174": 142.2, "USW00023234": 142.0}.get(station)
    assert peak is None or pr.max() == np.float32(peak)


@pytest.mark.parametrize("station", ["USC00411017", "USC00417983", "USC00431580", "USW00054740"])
def test_by_station(shared_data, station):
    path = shared_data / f"ghcn/by_station/{station}.csv.gz"
    with gzip.open(path, "rt") as file:
        observations = [
            (np.datetime64(f"{row[1][:4]}-{row[1][4:6]}-{row[1][6:]}"), row[2], int(row[3]), row[5])
            for row in csv.reader(file)
            if row[2] in ("PRCP", "MDPR", "DAPR")
        ]
    pr = open_precipitation(path)
    assert_same_days(pr, by_the_readme(observations))
    if station == "USC00417983":
        assert (np.datetime64("1981-06-14"), "PRCP", 3551) in [row[:3] for row in observations]
        assert pr.sel(time="1981-06-14").isnull().all()


def test_folder_finds_the_station_list_and_skips_a_station_without_rain(shared_data):
    with pytest.warns(UserWarning, match="no PRCP.*ASN00066196"):
        pr = open_precipitation(shared_data / "ghcn/all")
    assert pr.sizes["station"] == 7
    site = pr.sel(station="USC00042319")
    details = [site[name].item() for name in ("name", "lat", "lon", "elevation")]
    assert details == ["DEATH VALLEY NP", 36.4625, -116.8672, -59.1]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("ghcn/all/ASN00066196.dly", {}, "no daily precipitation"),
        ("ghcn/ghcnd-stations.txt", {}, "describes stations"),
        ("ghcn/ghcnd-inventory.txt", {}, "describes stations"),
        ("lookalikes/AGE00147704.dly", {"units": "mm"}, "no column of days"),
        ("lookalikes/MONTHLY_gsom_USW00023272.csv", {"units": "mm"}, "Monthly data"),
        ("tables/BicycleWeather.csv", {}, "--units.*usually in '0.1 mm'"),
        ("tables/death_valley_2018_full.csv", {}, "--units.*usually in inches"),
        ("tables/CA_Berkeley.csv", {}, "--units"),
        ("tables/GHCN_USC00045532_USW00023257.csv", {}, "--variable one of: PRCP_MM, PRCP"),
        ("tables/GHCN_USC00045532_USW00023257.csv", {"variable": "PRCP_MM"}, "tenths of mm"),
        ("series/abisko.csv", {"units": "mm"}, "--absent-days dry"),
    ],
)
def test_refusals(shared_data, name, options, cause):
    with pytest.raises(InputError, match=cause):
        open_precipitation(shared_data / name, **options)


@pytest.mark.parametrize(
    ("name", "column", "options", "factor"),
    [
        ("tables/BicycleWeather.csv", "PRCP", {"units": "0.1 mm"}, 0.1),
        ("tables/death_valley_2018_full.csv", "PRCP", {"units": "inches"}, 25.4),
        ("tables/CA_Berkeley.csv", "prcp", {"units": "mm"}, 1),
        (
            "tables/GHCN_USC00045532_USW00023257.csv",
            "PRCP",
            {"units": "in", "variable": "PRCP"},
            25.4,
        ),
        (
            "tables/GHCN_USC00045532_USW00023257.csv",
            "PRCP_MM",
            {"units": "0.1 mm", "variable": "PRCP_MM"},
            0.1,
        ),
        ("series/Fort.csv", "Prec", {"units": "inches"}, 25.4),
        ("series/abisko.csv", "precip", {"units": "mm", "absent_days": "missing"}, 1),
    ],
)
def test_tables(shared_data, name, column, options, factor):
    frame = pd.read_csv(shared_data / name, na_values=[-9999]).rename(columns={"DATE": "date"})
    parts = frame["date"].astype(str) if "date" in frame else frame[["year", "month", "day"]]
    expected = (frame[column] * factor).groupby(pd.to_datetime(parts)).first().dropna()
    assert_same_days(open_precipitation(shared_data / name, **options), expected)


def test_wet_days_only(shared_data):
    wet = pd.read_csv(shared_data / "series/abisko.csv", index_col=0, parse_dates=True)["precip"]
    pr = open_precipitation(shared_data / "series/abisko.csv", units="mm", absent_days="dry")
    assert_same_days(pr, wet.asfreq("D", fill_value=0))


def test_series_without_dates(shared_data):
    pr = open_precipitation(shared_data / "series/rain.csv", units="mm")
    assert pr.sizes == {"time": 17_531}
    assert "time" not in pr.coords
    assert (pr > 30).sum() == 152


@pytest.mark.parametrize(
    ("pattern", "factor", "calendar", "site"),
    [
        ("networks/westcoast.nc", 1, None, "station"),
        ("networks/florida.nc", 1, None, "station"),
        ("networks/ahccd*", 1, "noleap", "station"),
        ("grids/eobs*", 1, None, "lat"),
        ("grids/racmo*", 1, None, "rlat"),
        ("grids/pr.sresa2*", 86_400, "360_day", "lat"),
        ("grids/pr_NAM*", 86_400, "noleap", "rlat"),
        ("grids/daily_surface*", 86_400, None, "station"),
    ],
)
def test_netcdf(shared_data, pattern, factor, calendar, site):
    values, dates = [], []
    for path in sorted(shared_data.glob(pattern)):
        with netCDF4.Dataset(path) as file:
            values.append(file["pr"][:].filled(np.nan))
            time = file["time"]
            dates += list(netCDF4.num2date(time[[0, -1]], time.units, time.calendar))
    pr = open_precipitation(shared_data / pattern)
    assert pr.chunks is not None
    assert (pr.name, pr.attrs["units"], pr.dtype) == ("pr", "mm", np.float32)
    assert {"lat", "lon", site} <= set(pr.coords)
    assert getattr(pr.indexes["time"], "calendar", None) == calendar
    assert [str(pr.indexes["time"][i])[:10] for i in (0, -1)] == [
        str(dates[i])[:10] for i in (0, -1)
    ]
    np.testing.assert_allclose(pr, np.maximum(np.concatenate(values) * factor, 0), rtol=2e-7)
    if "NAM" in pattern:
        assert pr[pr.attrs["grid_mapping"]].attrs["grid_north_pole_latitude"] == 42.5


def test_era5_land_day_ends_at_the_next_midnight(shared_data):
    path = shared_data / "grids/ERA5land_Rwanda_20160101.nc"
    pr = open_precipitation(path)
    with netCDF4.Dataset(path) as file:
        np.testing.assert_allclose(pr.sel(time="2015-12-31"), file["tp"][0] * 1000, rtol=1e-6)
    assert pr.sel(time="2016-01-01").isnull().all()
