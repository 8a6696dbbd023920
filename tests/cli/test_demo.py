import re
import subprocess
import sys
from pathlib import Path

import rasterio

import gpdgrid
from gpdgrid.cli import main
from gpdgrid.cli.demo import write_gauges


def test_demo_writes_maps_and_its_error(tmp_path, capsys):
    command = ["demo", "-o", str(tmp_path), "--size", "12", "--workers", "1"]
    done = subprocess.run(
        [sys.executable, "-m", "gpdgrid", *command], capture_output=True, text=True, check=True
    )
    assert 3 < float(re.search(r" 100 +\S+% +(\S+)%", done.stdout)[1]) < 12
    assert (tmp_path / "levels.png").read_bytes().startswith(b"\x89PNG")
    assert "design method" in (tmp_path / "report.html").read_text(encoding="utf-8")
    # Days are simulated, and the first band is for the wettest 24 hours.
    truth = gpdgrid.simulate(n_lat=12, n_lon=12).true_return_level[0, 3, 9]
    with rasterio.open(tmp_path / "levels.tif") as raster:
        (levels,) = raster.sample([(truth.lon.item(), truth.lat.item())])
    assert abs(levels[0] / (1.13 * truth) - 1) < 0.1

    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err


def test_the_readme_shows_what_its_commands_print(tmp_path, monkeypatch, capsys):
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    lines = re.search(r"```console\n(.*?)```", readme, re.DOTALL)[1].splitlines()
    monkeypatch.chdir(tmp_path)
    Path("gpdgrid-demo").mkdir()
    write_gauges(Path("gpdgrid-demo/gauges.csv"))
    assert [main(command.split()[2:]) for command in lines[:2]] == [0, 0]
    assert capsys.readouterr().out.splitlines() == lines[2:]
