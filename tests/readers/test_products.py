"""Made-up rain in the layouts of gridded products: one more example of each trap."""

import json
import zipfile

import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from pyproj import Transformer

import gpdgrid
from gpdgrid import InputError, open_precipitation
from gpdgrid.geo.georeference import positions

LAT, LON = 46 + np.arange(3) / 2, 7 + np.arange(4) / 2
MM = {"units": "mm"}


def rain(steps=400, freq="D", start="2001-01-01", mean=6):
    random, shape = np.random.default_rng(0), (steps, LAT.size, LON.size)
    values = (random.exponential(mean, shape) * (random.random(shape) < 0.35)).round(1)
    coords = {"time": pd.date_range(start, periods=steps, freq=freq), "lat": LAT, "lon": LON}
    return xr.DataArray(values.astype("f4"), coords, name="pr", attrs=MM)


DAILY, SHORT, THREE_HOURLY = rain(), rain(5), rain(8 * 60, "3h", mean=2)
SUMMED = THREE_HOURLY.resample(time="D").sum()
AT_ENDS = THREE_HOURLY.assign_coords(time=THREE_HOURLY.time + np.timedelta64(3, "h"))
SIX_HOUR_BUCKETS = AT_ENDS.copy(
    data=AT_ENDS.values.reshape(-1, 2, 3, 4).cumsum(1).reshape(AT_ENDS.shape)
)


@pytest.fixture
def read(tmp_path):
    def read(data, encoding=None, **options):
        (tmp_path / "rain.nc").unlink(missing_ok=True)  # an earlier read may still hold it open
        data.to_netcdf(tmp_path / "rain.nc", encoding=encoding and {"pr": encoding})
        return open_precipitation(tmp_path / "rain.nc", **options).compute()

    return read


def check(pr, expected, atol=1e-3):
    np.testing.assert_array_equal(pr.time, expected.time)
    np.testing.assert_allclose(pr.transpose("time", ...), expected, atol=atol)


REFUSED = {
    "buckets of six hours, as GFS has": (SIX_HOUR_BUCKETS.rename("APCP"), "--accumulation"),
    "a total since the run began": (THREE_HOURLY.cumsum("time"), "--accumulation counter"),
    "daily totals since each year began": (
        DAILY.groupby("time.year").cumsum().assign_coords(time=DAILY.time),
        "running total",
    ),
    "a named window": (
        THREE_HOURLY.assign_attrs(long_name="12-hour accumulated precipitation"),
        "covers 12 hours",
    ),
    "an unnamed window": (
        DAILY.rolling(time=5, min_periods=1).sum(),
        "sliding sums of 5",
    ),
    "hours, thinned to every third": (
        THREE_HOURLY.assign_attrs(long_name="Precipitation, 1 hour total"),
        "left out",
    ),
    "NCO's mean of hours": (
        (DAILY / 24_000).rename("tp").assign_attrs(units="m", cell_methods="time: mean"),
        "means of shorter steps",
    ),
    "water vapour": (
        (DAILY + 20)
        .rename("prw")
        .assign_attrs(long_name="Precipitable water", standard_name="atmosphere_mass_content"),
        "Cannot tell which variable",
    ),
    "the convective part alone": (
        DAILY.rename("cp").assign_attrs(long_name="Convective precipitation"),
        "Cannot tell which variable",
    ),
    "pressure named p": ((DAILY + 1e3).rename("p").assign_attrs(units="hPa"), "not a unit"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused(read, name):
    data, message = REFUSED[name]
    with pytest.raises(InputError, match=message):
        read(data.assign_attrs(MM | data.attrs))


def test_buckets_give_the_rain_of_each_step(read):
    check(read(SIX_HOUR_BUCKETS, accumulation="counter")[1:], SUMMED[1:])


def test_sums_of_hours_stamped_by_their_ends_draw_a_warning(read):
    tp = (DAILY / 1000).assign_attrs(units="m").to_dataset(name="tp")
    with pytest.warns(UserWarning, match="23:00 to 23:00"):
        read(tp.assign_attrs(history="cdo daysum era5.nc"))
    check(read(tp.assign_attrs(history="cdo daysum -shifttime,-1hour era5.nc")), DAILY)


def test_the_total_outranks_its_liquid_part(read):
    liquid = (DAILY / 2).assign_attrs(MM, standard_name="rainfall_amount")
    total = DAILY.assign_attrs(long_name="Total precipitation")
    check(read(xr.Dataset({"Rainf": liquid, "TOT_PREC": total})), DAILY)


@pytest.mark.parametrize("units", ["mm 3h-1", "mm/3hr", "mm (3 h)-1", "kg m-2/3h"])
def test_depths_in_a_stated_time(read, units):
    check(read(THREE_HOURLY.assign_attrs(units=units)), SUMMED)


@pytest.mark.parametrize(
    ("attrs", "encoding"),
    [
        ({"valid_max": 500.0}, None),
        ({"valid_range": [0.0, 500.0]}, None),
        ({"valid_range": np.int16([0, 5000])}, {"dtype": "i2", "scale_factor": 0.1}),
    ],
)
def test_valid_range(read, attrs, encoding):
    coded = DAILY.where(DAILY.time != DAILY.time[9], 888).assign_attrs(attrs)
    with pytest.warns(UserWarning, match="outside the range"):
        pr = read(coded, encoding and encoding | {"_FillValue": -1})
    check(pr, DAILY.where(coded != 888))


@pytest.mark.parametrize(
    ("dtype", "scale"), [("f4", None), ("f8", None), ("i2", 0.1), ("u2", 0.01)]
)
def test_steps_that_were_never_written(tmp_path, dtype, scale):
    with netCDF4.Dataset(tmp_path / "rain.nc", "w") as file:
        for dim, size in DAILY.sizes.items():
            file.createDimension(dim, size)
        time = file.createVariable("time", "i4", ["time"])
        time[:], time.units = np.arange(400), "days since 2001-01-01"
        pr = file.createVariable("pr", dtype, DAILY.dims)
        pr.setncatts(MM | ({"scale_factor": scale} if scale else {}))
        pr[:390] = DAILY.values[:390]
    check(open_precipitation(tmp_path / "rain.nc"), DAILY.where(DAILY.time < DAILY.time[390]))


@pytest.mark.parametrize("origin", ["00:00:00 +10:00", "00:00 +9", "0:0:0 -6:00", "00:00:00Z"])
def test_days_are_those_of_the_files_own_clock(read, origin):
    time = ("time", np.arange(400), {"units": f"days since 2001-01-01 {origin}"})
    check(read(DAILY.assign_coords(time=time)), DAILY)


def test_modified_julian_days(read):
    time = ("time", 51910 + np.arange(400), {"units": "modified julian day"})
    check(read(DAILY.assign_coords(time=time)), DAILY)


def test_a_false_origin_in_km(read):
    mapping = {
        "grid_mapping_name": "lambert_azimuthal_equal_area",
        "longitude_of_projection_origin": 10,
        "latitude_of_projection_origin": 52,
        "false_easting": 4321,
        "false_northing": 3210,
    }
    km = {"units": "km"}
    data = DAILY.rename(lat="y", lon="x").assign_attrs(grid_mapping="crs")
    data = data.assign_coords(
        y=("y", 2600 + np.arange(3), km), x=("x", 4100 + np.arange(4), km), crs=((), 0, mapping)
    )
    lat, lon = positions(read(data))
    expected = Transformer.from_crs(3035, 4326, always_xy=True).transform(4100e3, 2600e3)
    assert (lon[0, 0], lat[0, 0]) == pytest.approx(expected, abs=1e-4)


def test_a_stale_geotransform_gives_way_to_the_coordinates(read, tmp_path):
    crs = {"crs_wkt": rasterio.CRS.from_epsg(32632).wkt, "GeoTransform": "0 1000 0 9e5 0 -1000"}
    data = DAILY.rename(lat="y", lon="x").assign_attrs(grid_mapping="spatial_ref")
    data = data.assign_coords(
        y=5.1e6 - 1e3 * np.arange(3), x=4e5 + 1e3 * np.arange(4), spatial_ref=((), 0, crs)
    )
    gpdgrid.to_geotiff(read(data).max("time"), tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as raster:
        assert raster.xy(0, 0) == (4e5, 5.1e6)


def test_positions_in_radians_as_mpas_has_them(read):
    cells = DAILY.stack(nCells=("lat", "lon")).reset_index("nCells")
    radians = {
        f"{name}Cell": (
            "nCells",
            np.radians(cells[name].values),
            {"units": "rad", "long_name": word},
        )
        for name, word in (("lat", "Latitude of cells"), ("lon", "Longitude of cells"))
    }
    data = cells.drop_vars(["lat", "lon"]).to_dataset().assign(radians)
    np.testing.assert_allclose(positions(read(data)), [cells.lat, cells.lon])


def test_a_nested_group_inherits_its_axes(tmp_path):
    leaf = DAILY.drop_vars(DAILY.coords).to_dataset()
    tree = xr.DataTree.from_dict({"/": DAILY.coords.to_dataset(), "/model/surface": leaf})
    tree.to_netcdf(tmp_path / "rain.nc")
    pr = open_precipitation(tmp_path / "rain.nc")
    check(pr, DAILY)
    np.testing.assert_array_equal(pr.lon, LON)


@pytest.mark.parametrize("name", ["rfe{:%Y_%m_%d}.v3.1.nc", "rain.{:%Y%j}.nc", None])
def test_a_file_a_day(tmp_path, name):
    for number, day in enumerate(SHORT.indexes["time"]):
        attrs = {} if name else {"time_coverage_start": f"{day:%F}T00:00:00Z"}
        one = SHORT.isel(time=number, drop=True).to_dataset().assign_attrs(attrs)
        one.to_netcdf(tmp_path / (name or f"{'edcba'[number]}.nc").format(day))
    check(open_precipitation(tmp_path), SHORT)


@pytest.mark.parametrize("indexed", [False, True])
def test_ragged_arrays(tmp_path, indexed):
    """The examples H.2.4 and H.2.5 of the CF conventions."""
    owners, days = np.repeat([0, 1], [400, 300]), np.r_[0:400, 100:400]
    order = np.argsort(days, kind="stable") if indexed else slice(None)
    values = DAILY.values[days, 0, owners]
    layout = (
        ("obs", owners[order], {"instance_dimension": "station"})
        if indexed
        else ("station", [400, 300], {"sample_dimension": "obs"})
    )
    variables = {
        "layout": layout,
        "station_name": ("station", ["Alp", "Bay"], {"cf_role": "timeseries_id"}),
        "lat": ("station", LAT[:2], {"standard_name": "latitude"}),
        "lon": ("station", LON[:2], {"standard_name": "longitude"}),
        "time": ("obs", days[order], {"units": "days since 2001-01-01"}),
        "precipitation": ("obs", values[order], MM),
    }
    xr.Dataset(variables).to_netcdf(tmp_path / "gauges.nc")
    pr, expected = open_precipitation(tmp_path / "gauges.nc"), DAILY[:, 0, :2].copy()
    expected[:100, 1] = np.nan
    check(pr, expected)
    assert (pr.station.values.tolist(), pr.lon.values.tolist()) == (["Alp", "Bay"], [7, 7.5])


def test_coordinates_that_differ_by_rounding_and_order(tmp_path):
    thirds = DAILY.assign_coords(lat=46 + np.arange(3) / 3, lon=-1 + np.arange(4) * 2 / 3)
    thirds[:200].to_netcdf(tmp_path / "a.nc")
    later = thirds[200:].assign_coords(lat=thirds.lat.round(3), lon=(thirds.lon % 360).astype("f4"))
    later.sortby("lon").sortby("lat", ascending=False).to_netcdf(tmp_path / "b.nc")
    check(open_precipitation(tmp_path), DAILY)


def write_raster(path, bands, driver="GTiff", titles=None):
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.5, 0, 6.75, 0, -0.5, 47.25)}
    with rasterio.open(
        path, "w", driver, 4, 3, len(bands), dtype="float32", nodata=-9999, **place
    ) as r:
        r.write(bands.fillna(-9999).values[:, ::-1])
        r.descriptions = titles or r.descriptions


@pytest.mark.parametrize("kind", ["chirps", "prism", "prism zip", "bands"])
def test_stacks_of_rasters(tmp_path, kind):
    expected, folder = SHORT.where(SHORT.lon > 7), tmp_path / "in"
    folder.mkdir()
    for day in [] if kind == "bands" else SHORT.indexes["time"]:
        if kind == "chirps":
            write_raster(folder / f"chirps-v2.0.{day:%Y.%m.%d}.tif", expected.sel(time=[day]))
            continue
        name = f"PRISM_ppt_stable_4kmD2_{day:%Y%m%d}_bil"
        write_raster(folder / f"{name}.bil", expected.sel(time=[day]), "EHdr")
        if kind == "prism zip":
            parts = list(folder.glob(f"{name}.*"))
            with zipfile.ZipFile(folder / f"{name}.zip", "w") as archive:
                for part in parts:
                    archive.write(part, part.name)
                    part.unlink()
    if kind == "bands":
        titles = [f"{day:%Y%m%d}_precipitation" for day in SHORT.indexes["time"]]
        write_raster(folder / "export.tif", expected, titles=titles)
    with pytest.raises(InputError, match="--units"):
        open_precipitation(folder)
    pr = open_precipitation(folder, units="mm").sortby("lat")
    check(pr, expected)
    np.testing.assert_allclose(np.r_[pr.lat, pr.lon], np.r_[LAT, LON])


def test_grib_as_era5_has_it(tmp_path):
    """Forecasts from 06:00 and 18:00, whose twelve steps each hold one hour's total in metres."""
    import eccodes

    hourly = rain(24 * 6, "h", "2000-12-31 19:00", mean=1)
    with open(tmp_path / "era5.grib", "wb") as file:
        for number, values in enumerate(hourly.values):
            run = pd.Timestamp("2000-12-31 18:00") + pd.Timedelta(hours=number // 12 * 12)
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
            keys = {
                **{"paramId": 228, "stepType": "accum", "Ni": 4, "Nj": 3, "bitsPerValue": 24},
                **{"dataDate": int(f"{run:%Y%m%d}"), "dataTime": 100 * run.hour},
                **{"stepRange": f"{number % 12}-{number % 12 + 1}"},
                **{f"{axis}DirectionIncrementInDegrees": 0.5 for axis in "ij"},
                **{"latitudeOfFirstGridPointInDegrees": 47, "latitudeOfLastGridPointInDegrees": 46},
                **{
                    "longitudeOfFirstGridPointInDegrees": 7,
                    "longitudeOfLastGridPointInDegrees": 8.5,
                },
            }
            for key, value in keys.items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, values[::-1].ravel().astype(float) / 1000)
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    starts = hourly.assign_coords(time=hourly.time - np.timedelta64(1, "h"))
    pr = open_precipitation(tmp_path / "era5.grib").sortby("latitude")
    check(pr, starts.resample(time="D").sum(min_count=24))
    assert [path.name for path in tmp_path.iterdir()] == ["era5.grib"]


def test_a_zip_from_the_copernicus_store(tmp_path):
    """It has a file for each kind of step, and is often saved under the name that was asked for."""
    warmth = (DAILY + 270).rename("t2m").assign_attrs(units="K")
    with zipfile.ZipFile(tmp_path / "download.nc", "w") as archive:
        for kind, data in (("accum", DAILY), ("instant", warmth)):
            data.to_netcdf(tmp_path / "part")
            archive.write(tmp_path / "part", f"data_stream-oper_stepType-{kind}.nc")
    check(open_precipitation(tmp_path / "download.nc"), DAILY)


@pytest.mark.parametrize("folder", ["", "pr.zarr/"])
@pytest.mark.parametrize("version", [2, 3])
def test_zipped_zarr(tmp_path, folder, version):
    DAILY.chunk(time=99).to_zarr(store := tmp_path / "pr", zarr_format=version, consolidated=False)
    with zipfile.ZipFile(tmp_path / "pr.zarr.zip", "w") as archive:
        for path in filter(lambda path: path.is_file(), store.rglob("*")):
            archive.write(path, f"{folder}{path.relative_to(store)}")
    check(open_precipitation(tmp_path / "pr.zarr.zip"), DAILY)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")  # kerchunk's
@pytest.mark.parametrize("name", ["references.json", "references.parq"])
def test_kerchunk_references(tmp_path, name):
    from fsspec.implementations.reference import LazyReferenceMapper
    from kerchunk.hdf import SingleHdf5ToZarr

    DAILY.to_netcdf(tmp_path / "rain.nc", encoding={"pr": {"zlib": True, "chunksizes": (99, 3, 4)}})
    with open(tmp_path / "rain.nc", "rb") as file:
        references = SingleHdf5ToZarr(file, str(tmp_path / "rain.nc")).translate()
    if name.endswith("json"):
        (tmp_path / name).write_text(json.dumps(references))
    else:
        table = LazyReferenceMapper.create(str(tmp_path / name), engine="pyarrow")
        table.update(sorted(references["refs"].items()))
        table.flush()
    check(open_precipitation(tmp_path / name), DAILY)
    (tmp_path / "rain.nc").unlink()
    with pytest.raises(InputError, match=r"rain\.nc, which does not exist"):
        open_precipitation(tmp_path / name)


def test_an_array_is_read_as_if_it_were_saved():
    check(open_precipitation((THREE_HOURLY / 3).assign_attrs(units="mm/h")), SUMMED)


@pytest.mark.parametrize(
    ("attrs", "encoding"),
    [
        ({"valid_range": [0.0, 30.0]}, None),
        ({"valid_max": float(DAILY.max()) - 0.1}, None),  # It cuts off one storm alone.
        ({"valid_range": np.int16([0, 300])}, {"dtype": "i2", "scale_factor": 0.1}),
    ],
)
def test_a_valid_range_that_cuts_off_the_tail(read, attrs, encoding):
    data = DAILY.assign_attrs(attrs)
    encoding = encoding and encoding | {"_FillValue": -1}
    with pytest.raises(InputError, match="--valid-range ignore to keep them"):
        read(data, encoding)
    check(read(data, encoding, valid_range="ignore"), DAILY)
    with pytest.warns(UserWarning, match="outside the range"):
        applied = read(data, encoding, valid_range="apply")
    check(applied, DAILY.where(attrs.get("valid_max", 30.01) >= DAILY))


def test_valid_range_is_not_silently_ignored(read):
    with pytest.warns(UserWarning, match="no use for it: --valid-range"):
        read(DAILY, valid_range="ignore")


HOURLY = rain(24 * 12, "h", "2001-01-01 01:00", mean=2)
RATE_UNITS = {"units": "kg m**-2 s**-1"}


def era5_rate(name, **attrs):
    return (HOURLY / 3600).rename(name).assign_attrs(RATE_UNITS, **attrs)


@pytest.mark.parametrize("name", ["mtpr", "avg_tprate", "mean_total_precipitation_rate"])
def test_era5_mean_rates_cover_the_hour_before_their_stamp(read, name):
    rate = era5_rate(name, GRIB_stepType="avg")
    hours = HOURLY.assign_coords(time=HOURLY.time - np.timedelta64(1, "h"))
    days = hours.resample(time="D").sum()
    check(read(rate[:-1])[:-1], days[:-1])
    for every in (3, 6, 24):
        with pytest.raises(InputError, match="covers one hour, so extremes would be too high"):
            read(rate[every - 1 :: every])
    means = rate.coarsen(time=6, coord_func="max").mean().assign_attrs(rate.attrs)
    check(read(means, accumulation="step"), days)
    averaged = (days / 86400).to_dataset(name=name).assign_attrs(history="cdo daymean era5.nc")
    averaged[name].attrs = rate.attrs
    check(read(averaged), days)


@pytest.mark.parametrize(("name", "units"), [("mtpr", "kg m-2 s-1"), ("tp", "m")])
def test_era5s_ensemble_covers_three_hours(read, name, units):
    factor = 1000 if units == "m" else 10800
    members = (AT_ENDS / factor).expand_dims(number=range(10)).rename(name)
    members.attrs = {"units": units}
    check(read(members).isel(number=0), SUMMED)
    with pytest.raises(InputError, match="covers three hours"):
        read(members.isel(time=slice(1, None, 2)))


def test_rates_at_an_instant_draw_a_warning(read):
    rate = (THREE_HOURLY / 3).assign_attrs(units="mm/h")
    check(read(rate.assign_attrs(cell_methods="time: mean")), SUMMED)
    with pytest.warns(UserWarning, match="rate at an instant"):
        read(rate.assign_attrs(cell_methods="time: point"))


@pytest.mark.parametrize(
    "attrs", [{"long_name": "Climate Hazards group InfraRed Precipitation with Stations"}, {}]
)
def test_chirps_misnames_its_rain(read, attrs):
    chirps = DAILY.rename("precip").assign_attrs(attrs, units="mm/day")
    check(read(chirps.assign_attrs(standard_name="convective precipitation rate")), DAILY)
    with pytest.raises(InputError, match="Cannot tell which variable"):
        read(chirps.assign_attrs(standard_name="convective_precipitation_flux"))


@pytest.mark.parametrize(
    ("name", "below"), [("precipitation", "Grid/Intermediate"), ("precipitationCal", "Grid")]
)
def test_a_folder_of_imerg_granules(tmp_path, name, below):
    """Versions 7 and 6, which differ in the names and groups of their variables."""
    halves = rain(4, "30min", "2020-06-01").transpose("time", "lon", "lat")
    for step, start in enumerate(halves.indexes["time"]):
        seconds = int(start.timestamp())
        clock = {"units": "seconds since 1970-01-01 00:00:00 UTC", "bounds": "time_bnds"}
        rate = (2 * halves[[step]]).assign_attrs(units="mm/hr")
        rate = rate.assign_coords(time=("time", [seconds], clock))
        bounds = (("time", "nv"), [[seconds, seconds + 1800]])
        other = (rate.dims, rate.values + 1, rate.attrs)
        path = tmp_path / f"3B-HHR.MS.MRG.3IMERG.{start:%Y%m%d-S%H%M%S}.V07B.HDF5"
        xr.Dataset({name: rate, "time_bnds": bounds}).to_netcdf(path, group="Grid")
        estimates = xr.Dataset({"precipitationUncal": other, "IRprecipitation": other})
        estimates.to_netcdf(path, "a", group=below)
        path.with_suffix(".HDF5.xml").write_text("<S4PAGranuleMetaDataFile/>")
    check(open_precipitation(tmp_path, step="native"), halves)
    check(open_precipitation(path, step="native"), halves[-1:])


@pytest.mark.parametrize("dims", [("obs", "station"), ("station", "obs")])
@pytest.mark.parametrize("time", ["time", "t_obs"])
@pytest.mark.parametrize("has_ids", [True, False])
def test_stations_with_stamps_of_their_own_in_either_order(read, dims, time, has_ids):
    depths = DAILY.values[:, :, 0].copy()  # (obs, station)
    days = np.arange(400.0)[:, None] + [0, 10, 20]
    depths[-5:, 1] = days[-5:, 1] = np.nan
    clock = {"units": "days since 2001-01-01", "standard_name": "time"}
    data = xr.Dataset(
        {"pr": (("obs", "station"), depths, MM), time: (("obs", "station"), days, clock)},
        {"lat": ("station", LAT), "lon": ("station", LON[:3])},
    ).transpose(*dims)
    if has_ids:
        data["label"] = ("station", ["a", "b", "c"], {"cf_role": "timeseries_id"})
    pr = read(data.rename_dims(station="n", obs="k"))
    np.testing.assert_array_equal(pr.lat, LAT)
    for station, delay in enumerate([0, 10, 20]):
        found = pr.isel(station=station)[delay : delay + 400]
        np.testing.assert_allclose(found, depths[:, station], atol=1e-4)


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.assign_coords(lat=data.lat + 1e-12),
        lambda data: data.assign_coords(lon=(data.lon + 0.003).astype("f4")),
        lambda data: data.isel(lat=slice(None, None, -1)),
        lambda data: data.assign_coords(lon=data.lon - 360),
    ],
)
def test_members_whose_coordinates_differ_in_form(tmp_path, change):
    DAILY.expand_dims(member=[1]).to_netcdf(tmp_path / "r1.nc")
    change(DAILY / 2).assign_attrs(MM).expand_dims(member=[2]).to_netcdf(tmp_path / "r2.nc")
    pr = open_precipitation(tmp_path)
    np.testing.assert_array_equal(pr.lat, LAT)
    check(pr.sel(member=1), DAILY)
    check(pr.sel(member=2), DAILY / 2)


def test_members_of_a_curvilinear_grid_and_of_another_grid(tmp_path):
    bare = DAILY.drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
    latitude, longitude = np.meshgrid(LAT, LON, indexing="ij")
    for member, shift in enumerate([0, 1e-12, 0.25]):
        places = {"lat": (("y", "x"), latitude + shift), "lon": (("y", "x"), longitude)}
        data = bare.assign_coords(places).expand_dims(member=[member])
        data.to_netcdf(tmp_path / f"r{member}.nc")
    assert open_precipitation(tmp_path / "r[01].nc").lat.dims == ("y", "x")
    apart = open_precipitation(tmp_path / "r[02].nc").lat
    np.testing.assert_allclose(apart.diff("member"), 0.25)
