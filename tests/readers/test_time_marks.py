"""A time coordinate is known by its attributes, whatever it is called."""

import numpy as np
import pytest
import xarray as xr

from gpdgrid.readers.gridded.stamps import find_time, marked_as_time

MARKS = [
    {"standard_name": "time"},
    {"axis": "T"},
    {"long_name": "time"},
    {"_CoordinateAxisType": "Time"},
    {"cartesian_axis": "T"},
    {"grads_dim": "t"},
]


def rain_along(name, attrs):
    return xr.Dataset({"pr": ("record", np.zeros(3))}, {name: ("record", [0, 1, 2], attrs)})


@pytest.mark.parametrize("name", ["record", "when"])
@pytest.mark.parametrize("attrs", MARKS, ids=str)
def test_each_mark_is_enough(name, attrs):
    assert find_time(rain_along(name, attrs), "pr") == name


@pytest.mark.parametrize(
    "attrs",
    [{}, {"axis": "Z"}, {"long_name": "time of the peak"}, {"axis": np.array([1, 2])}],
    ids=str,
)
def test_other_attributes_mark_nothing(attrs):
    assert find_time(rain_along("record", attrs), "pr") is None


def test_a_data_variable_is_not_marked():
    assert marked_as_time(rain_along("when", {"axis": "T"}).reset_coords()) == set()


@pytest.mark.parametrize(
    ("name", "attrs", "expected"),
    [
        ("listed", {"axis": "T"}, {"listed"}),
        ("record", {"axis": "T"}, {"record"}),
        ("when", {"axis": "T"}, set()),
        ("when", {"standard_name": "time"}, {"when"}),
    ],
)
def test_a_list_of_coordinates_narrows_the_search(name, attrs, expected):
    dataset = rain_along(name, attrs).assign_attrs(coordinates="height listed")
    assert marked_as_time(dataset) == expected


def test_of_two_dated_coordinates_the_marked_one_wins():
    units = {"units": "days since 2000-01-01"}
    dataset = rain_along("issued", units)
    dataset.coords["fell"] = ("record", [1, 2, 3], units | {"axis": "T"})
    assert find_time(dataset, "pr") == "fell"
