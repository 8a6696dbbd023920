"""Files and options past the limits are refused, by a process that may use 4 GB at most."""

import gzip
import io
import sys
import zipfile

import netCDF4
import numpy as np
import openpyxl
import pytest

from gpdgrid import open_precipitation

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (4 * 10**9,) * 2)
from gpdgrid.cli import main
for command in sys.argv[1:]:
    assert main(command.split()) == 1
"""


def write_workbook(path, rows):
    """A sheet of this XML, which no library would take the time to write."""
    openpyxl.Workbook().save(empty := io.BytesIO())
    sheet = "xl/worksheets/sheet1.xml"
    settings = {"compression": zipfile.ZIP_DEFLATED, "compresslevel": 1}
    with zipfile.ZipFile(empty) as source, zipfile.ZipFile(path, "w", **settings) as book:
        for name in set(source.namelist()) - {sheet}:
            book.writestr(name, source.read(name))
        with book.open(sheet, "w") as file:
            namespace = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
            file.write(f'<worksheet xmlns="{namespace}"><sheetData>'.encode())
            file.writelines(rows)
            file.write(b"</sheetData></worksheet>")


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_what_is_past_a_limit_is_refused_under_a_cap_on_memory(tmp_path, run_process):
    rows = gzip.compress(b"2001-01-01,1.5\n" * 10**6)
    (tmp_path / "3GB.csv.gz").write_bytes(gzip.compress(b"date,rain (mm)\n") + rows * 200)
    write_workbook(tmp_path / "long.xlsx", [b"<row><c><v>1.5</v></c></row>" * 10**5] * 120)
    (tmp_path / "small.csv").write_text("date,rain (mm)\n2001-01-01,1.5\n")
    commands = {
        "ingest 3GB.csv.gz -o pr.zarr": "unpacks to over 100 times",
        "ingest long.xlsx -o pr.zarr": "300,000,000 bytes when unpacked, which is the limit",
        "fit small.csv -o fit.zarr --replicates 1000000000": "from 20 to 10,000",
        "fit small.csv -o fit.zarr --workers 100000": "at most",
    }
    run = run_process([sys.executable, "-c", CAPPED, *commands], cwd=tmp_path)
    errors = [line for line in run.stderr.splitlines() if line.startswith("gpdgrid: error")]
    for error, expected in zip(errors, commands.values(), strict=True):
        assert expected in error


def test_stray_cells_far_out_count_towards_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("gpdgrid.readers.formats.excel.MOST_WORKBOOK_CELLS", 10**5)
    rows = (b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (n, n) for n in range(1, 50))
    write_workbook(tmp_path / "wide.xlsx", rows)
    with pytest.raises(ValueError, match="100,000 cells in a sheet"):
        open_precipitation(tmp_path / "wide.xlsx")


@pytest.mark.parametrize(("compressed", "blocks"), [(False, 6), (True, 1)])
def test_a_large_chunk_is_split_if_it_can_be_read_in_part(
    tmp_path, monkeypatch, compressed, blocks
):
    monkeypatch.setattr("gpdgrid.readers.gridded.lazy_values._CHUNK_BYTES", 2**18)
    values = np.random.default_rng(2).exponential(4, (900, 20, 20)).astype("f4")
    with netCDF4.Dataset(tmp_path / "pr.nc", "w") as file:
        for name, size in zip(("time", "lat", "lon"), values.shape, strict=True):
            file.createDimension(name, size)
            file.createVariable(name, "f8", name)[:] = np.arange(size)
        file["time"].units = "days since 2000-01-01"
        storage = {"zlib": compressed, "chunksizes": values.shape}
        pr = file.createVariable("pr", "f4", tuple(file.dimensions), **storage)
        pr.units, pr[:] = "mm", values
    found = open_precipitation(tmp_path / "pr.nc")
    assert found.data.npartitions == blocks
    np.testing.assert_array_equal(found, values)
