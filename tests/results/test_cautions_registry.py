import numpy as np
import xarray as xr

from gpdgrid.results.cautions import with_caution
from gpdgrid.results.cf import count_flags
from gpdgrid.results.status import DOUBTS, Caution
from gpdgrid.results.variables import VARIABLES


def test_every_caution_has_its_words_and_fits_the_variable():
    assert list(DOUBTS) == list(Caution)
    assert sum(Caution) <= np.iinfo(VARIABLES["caution"].dtype).max
    evidence = {name for doubt in DOUBTS.values() for name in doubt.evidence}
    assert evidence <= {*VARIABLES, "covariate", "return_period"}


def test_a_narrow_old_variable_takes_the_newest_caution():
    attrs = {"flag_masks": np.array([1], "int8"), "flag_meanings": "beyond_record"}
    old = xr.Dataset({"caution": ("station", np.array([1, 0, 1], "int8"), attrs)}).chunk()
    newest = max(Caution)
    result = with_caution(old, newest, xr.DataArray([True, True, False], dims="station"))
    assert result.caution.chunks
    assert result.caution.values.tolist() == [newest + 1, newest, 1]
    assert count_flags(result.caution) == {"beyond_record": 2, newest.name.lower(): 2}
