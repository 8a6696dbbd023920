import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpdgrid.core.units import parse_units
from gpdgrid.readers.stage.conversion import Conversion

MILLIMETRES_A_DAY = {
    1: [
        "mm",
        "MM",
        "millimetres",
        "mm/day",
        "mm d-1",
        "mm day^-1",
        "mm per day",
        "kg m-2",
        "kg/m^2",
        "l/m²",
        "mm/24h",
    ],
    86_400: [
        "kg m-2 s-1",
        "kg m**-2 s**-1",
        "kg/m2/s",
        "kg.m-2.s-1",
        "kg/(m2*s)",
        "kg m⁻² s⁻¹",
        "mm/s",
    ],
    1000: ["m", "m of water equivalent", "m/day"],
    86_400_000: ["m s-1"],
    25.4: ["in", "Inches", "in/day"],
    0.254: ["0.01 in", "hundredths of an inch"],
    0.1: ["0.1 mm", "0.1mm", "0,1 mm", "tenths of mm", "1/10 mm"],
    24: ["mm/hr", "mm h-1"],
    8: ["mm/3h"],
    10: ["cm"],
}


@pytest.mark.parametrize(("factor", "spellings"), MILLIMETRES_A_DAY.items())
def test_spellings(factor, spellings):
    found = {text: parse_units(text).factor() for text in spellings}
    assert found == pytest.approx(dict.fromkeys(spellings, factor), rel=1e-12)


@pytest.mark.parametrize("text", ["", "K", "%", "m3/s", "mm/month", "W m-2", "0 mm", "min", "kg"])
def test_other_units_are_not_taken_for_rain(text):
    assert parse_units(text) is None


@given(st.lists(st.integers(0, 5000), min_size=1), st.sampled_from([25.4, 0.1, 1]))
def test_conversion_keeps_ties_and_order(hundredths, factor):
    values = np.float32(hundredths) / 100
    converted, lost = Conversion("here", factor)(values)
    assert not lost
    assert converted.dtype == np.float32
    ranks = [np.unique(x, return_inverse=True)[1] for x in (converted, hundredths)]
    np.testing.assert_array_equal(*ranks)
