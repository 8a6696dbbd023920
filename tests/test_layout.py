"""The rules of docs/architecture.md."""

import ast
import os
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gpdgrid

ROOT = Path(gpdgrid.__file__).parent
LAYERS = [
    *("errors", "units", "lengths", "progress", "kernels", "geo", "analysis", "readers", "store"),
    *("jobs", "interpolation", "plot", "writers", "cli", "__main__"),
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
    if path != ROOT / "__init__.py"
}


def imports(module):
    """The package's own modules that one imports, inside functions too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        for name in (n.removeprefix("gpdgrid.") for n in names if n.startswith("gpdgrid.")):
            if name != "__version__":
                yield name if name in MODULES else name.rpartition(".")[0]


def test_imports_point_one_way():
    def layer(module):
        return LAYERS.index(module.partition(".")[0])

    edges = [(module, other) for module in MODULES for other in imports(module)]
    assert len(edges) > 200
    assert [edge for edge in edges if layer(edge[1]) > layer(edge[0])] == []


def test_no_module_imports_itself_in_a_circle():
    order = TopologicalSorter({module: set(imports(module)) for module in MODULES}).static_order()
    assert set(order) == set(MODULES)


def test_only_the_commands_use_the_public_names():
    """`gpdgrid.export` in a lower layer would slip past the direction of imports."""
    for module, path in MODULES.items():
        used = {
            node.attr
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "gpdgrid"
        }
        assert module.startswith("cli") or used <= {"__version__"}, module


def test_names_of_modules_are_unique_and_shadow_no_function():
    names = Counter(m.rpartition(".")[2] for m in MODULES if not m.startswith("cli."))
    assert [name for name, count in names.items() if count > 1] == []
    assert set(MODULES) & set(gpdgrid.__all__) == {"plot"}


def test_editors_and_the_loader_know_the_same_names():
    tree = ast.parse((ROOT / "__init__.py").read_text(encoding="utf-8"))
    (static,) = (node for node in tree.body if isinstance(node, ast.If))
    homes = {alias.name: node.module for node in static.body for alias in node.names}
    assert sorted(homes) == sorted(gpdgrid.__all__)
    for name in set(homes) - {"plot"}:
        assert getattr(gpdgrid, name).__module__ == homes[name]


@pytest.mark.parametrize(
    "options", [{}, {"pool": "auto", "decluster": "auto"}, {"pool": "auto", "method": "design"}]
)
def test_kernels_run_as_plain_python(tmp_path, options):
    rain = gpdgrid.simulate(n_lat=3, n_lon=4, years=11).pr.compute()
    rain.to_netcdf(tmp_path / "rain.nc")
    code = (
        "import gpdgrid, xarray; from gpdgrid.kernels.likelihood import fit_gpd; "
        "assert type(fit_gpd).__name__ == 'function'; "
        f"gpdgrid.fit(xarray.load_dataarray('rain.nc'), **{options}).to_netcdf('fit.nc')"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, check=True)
    plain, compiled = xr.load_dataset(tmp_path / "fit.nc"), gpdgrid.fit(rain, **options)
    assert (plain.status == 1).sum() == 9
    for name in ("return_level", "return_level_lower", "return_level_upper", "p_value"):
        np.testing.assert_allclose(plain[name], compiled[name], rtol=1e-6)
