"""WRF's output as the model writes it, from made-up rain whose truth is known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from gpdgrid import InputError, open_precipitation

DIMS = ("Time", "south_north", "west_east")
HOURS = 6
START = pd.Timestamp("2001-01-01")


def showers(seed, steps=120):
    random = np.random.default_rng(seed)
    shape = (steps, 3, 4)
    return (random.exponential(9, shape) * (random.random(shape) < 0.4)).round(2)


RESOLVED = showers(0)
CUMULUS = showers(1)
WHOLE = RESOLVED + CUMULUS


def wrfout(resolved=RESOLVED, cumulus=CUMULUS, bucket=100.0, start=START):
    """One run, with a frame at its start and one after each step."""
    variables = {}
    for name, rain in (("RAINNC", resolved), ("RAINC", cumulus)):
        totals = np.zeros((len(rain) + 1, *rain.shape[1:]), "f4")
        counts = np.zeros(totals.shape, "i4")
        for step, depth in enumerate(rain):
            is_full = (totals[step] + depth > bucket) & (bucket > 0)
            totals[step + 1] = totals[step] + depth - bucket * is_full
            counts[step + 1] = counts[step] + is_full
        variables[name] = (DIMS, totals, {"units": "mm", "description": "ACCUMULATED TOTAL"})
        variables[f"I_{name}"] = (DIMS, counts, {"units": ""})
    variables["P"] = (DIMS, totals * 0, {"units": "Pa"})
    minutes = 60 * HOURS * np.arange(len(totals), dtype="f4")
    latitude, longitude = np.meshgrid([40, 41, 42], [5, 6, 7, 8], indexing="ij")
    coords = {
        "XTIME": ("Time", minutes, {"units": f"minutes since {start}"}),
        "XLAT": (DIMS, np.broadcast_to(latitude, totals.shape), {"units": "degree_north"}),
        "XLONG": (DIMS, np.broadcast_to(longitude, totals.shape), {"units": "degree_east"}),
    }
    began = f"{start:%Y-%m-%d_%H:%M:%S}"
    attrs = {"BUCKET_MM": bucket, "CU_PHYSICS": 1, "SIMULATION_START_DATE": began}
    return xr.Dataset(variables, coords, attrs)


def check(pr, expected):
    """`expected` has a value for each step from START."""
    times = pd.date_range(START, periods=len(expected), freq=f"{HOURS}h")
    np.testing.assert_allclose(pr.reindex(time=times), expected, atol=2e-3)
    assert pr.count() == np.isfinite(expected).sum()


def save(folder, *files):
    for number, file in enumerate(files):
        file.to_netcdf(folder / f"wrfout_d01_{number:03}")
    return folder


@pytest.mark.parametrize("bucket", [100.0, 25.0, -1.0])
def test_days_need_no_options(tmp_path, bucket):
    pr = open_precipitation(save(tmp_path, wrfout(bucket=bucket)))
    assert pr.chunks is not None
    np.testing.assert_array_equal(pr.time, pd.date_range(START, periods=30))
    np.testing.assert_allclose(pr, WHOLE.reshape(30, 4, 3, 4).sum(1), atol=2e-3)


def test_a_frame_a_day_closes_the_day_before():
    pr = open_precipitation(wrfout().isel(Time=slice(None, None, 4)))
    np.testing.assert_array_equal(pr.time, pd.date_range(START, periods=30))
    np.testing.assert_allclose(pr, WHOLE.reshape(30, 4, 3, 4).sum(1), atol=2e-3)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(1, 130), st.sampled_from([10.0, 100.0, -1.0]))
def test_chunks_and_buckets_change_nothing(frames, bucket):
    check(open_precipitation(wrfout(bucket=bucket).chunk(Time=frames), step="native"), WHOLE)


def test_a_file_for_each_frame_with_one_lost(tmp_path):
    run = wrfout()
    save(tmp_path, *(run.isel(Time=[frame]) for frame in range(10) if frame != 4))
    expected = WHOLE[:9].copy()
    expected[3:5] = np.nan
    check(open_precipitation(tmp_path, step="native"), expected)


def two_runs(overlap=0):
    middle = START + pd.Timedelta(hours=HOURS * (60 - overlap))
    later = slice(60 - overlap, None)
    return wrfout(RESOLVED[:60], CUMULUS[:60]), wrfout(RESOLVED[later], CUMULUS[later], 50, middle)


def test_runs_that_follow_each_other(tmp_path):
    check(open_precipitation(save(tmp_path, *two_runs()), step="native"), WHOLE)


def test_spin_up_that_overlaps_the_run_before(tmp_path):
    first, second = two_runs(overlap=2)
    second["RAINNC"][1:] += 3
    save(tmp_path, first, second)
    with pytest.raises(InputError, match="--duplicates first"):
        open_precipitation(tmp_path, step="native")
    check(open_precipitation(tmp_path, step="native", duplicates="first"), WHOLE)


def test_runs_joined_into_one_file_lose_the_step_between_them():
    whole = wrfout(bucket=-1.0)
    whole["RAINNC"][61:] -= whole["RAINNC"][60].values
    whole["RAINC"][61:] -= whole["RAINC"][60].values
    expected = WHOLE.copy()
    expected[60] = np.nan
    with pytest.warns(UserWarning, match="start again"):
        check(open_precipitation(whole, step="native").compute(), expected)


def test_frames_that_were_never_written():
    run = wrfout()
    run["RAINNC"][-2:] = 9.969209968386869e36
    expected = WHOLE.copy()
    expected[-2:] = np.nan
    check(open_precipitation(run, step="native"), expected)


def test_a_region():
    pr = open_precipitation(wrfout(), step="native", region=(5.5, 40.5, 9, 43))
    check(pr, WHOLE[:, 1:, 1:])


WITHOUT_COUNTS = wrfout().drop_vars(["I_RAINC", "I_RAINNC"])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (WITHOUT_COUNTS, {}, "lacks I_RAINNC"),
        (WITHOUT_COUNTS, {"accumulation": "counter"}, "lacks I_RAINNC"),
        (WITHOUT_COUNTS.drop_attrs(deep=False), {}, "totals fall"),
        (wrfout().drop_attrs(deep=False), {}, "attribute BUCKET_MM"),
        (wrfout().isel(Time=[3]), {}, "only frame"),
    ],
)
def test_what_cannot_give_the_rain_is_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        open_precipitation(data, **options).compute()


def test_the_advice_for_totals_that_were_differenced():
    steps = wrfout(bucket=-1.0).isel(Time=slice(1, None))
    steps["RAINNC"][:] = RESOLVED
    steps["RAINC"][:] = CUMULUS
    with pytest.raises(InputError, match="--accumulation step"):
        open_precipitation(steps).compute()
    check(open_precipitation(steps, step="native", accumulation="step"), WHOLE)


def test_a_named_part_has_its_buckets_and_a_warning():
    with pytest.warns(UserWarning, match="without RAINC.*leave --variable out"):
        pr = open_precipitation(wrfout(), step="native", variable="RAINNC", accumulation="counter")
    check(pr, RESOLVED)


def test_the_cumulus_part_is_missed_only_if_the_run_had_one():
    resolved = wrfout().drop_vars(["RAINC", "I_RAINC"])
    check(open_precipitation(resolved.assign_attrs(CU_PHYSICS=0), step="native"), RESOLVED)
    with pytest.warns(UserWarning, match="extract both"):
        open_precipitation(resolved)


def test_totals_of_the_last_minutes():
    run = wrfout().isel(Time=slice(1, None))[["P"]]
    run["PREC_ACC_NC"] = (DIMS, RESOLVED, {"units": "mm"})
    run["PREC_ACC_C"] = (DIMS, CUMULUS, {"units": "mm"})
    check(open_precipitation(run.assign_attrs(PREC_ACC_DT=360.0), step="native"), WHOLE)
    with pytest.raises(InputError, match="only 1 hours of a 6-hour step"):
        open_precipitation(run.assign_attrs(PREC_ACC_DT=60.0))


def test_finished_rain_outranks_the_parts():
    run = wrfout().isel(Time=slice(120))
    run["pr"] = (DIMS, CUMULUS, {"units": "mm", "standard_name": "precipitation_amount"})
    check(open_precipitation(run, step="native"), CUMULUS)
