"""The rules of docs/architecture.md."""

import ast
import os
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
import xarray as xr

import gpdgrid
from gpdgrid.core import options
from gpdgrid.estimators.registry import ESTIMATORS
from gpdgrid.kernels.goodness import TESTS
from gpdgrid.kernels.rules import RULES

ROOT = Path(gpdgrid.__file__).parent
LAYERS = [
    *("core", "kernels", "geo", "results", "storage", "quality", "readers", "sampling"),
    *("estimators", "fitting", "simulation", "jobs", "interpolation", "applications", "plot"),
    *("writers", "cli", "__main__"),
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


def test_no_module_shadows_a_function():
    assert set(MODULES) & set(gpdgrid.__all__) == {"plot"}


def attributes_read(source):
    """The names that code looks up in some `attrs`: by brackets, by `get` or by `in`."""

    def is_attrs(node):
        return getattr(node, "attr", getattr(node, "id", "")) in ("attrs", "attributes", "facts")

    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Load):
            holder, key = node.value, node.slice
        elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "get" and node.args:
            holder, key = node.func.value, node.args[0]
        elif isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.In | ast.NotIn):
            holder, key = node.comparators[0], node.left
        else:
            continue
        if is_attrs(holder) and isinstance(key, ast.Constant):
            yield key.value


def test_only_result_info_reads_a_results_attributes():
    examples = "x.attrs['a']; x.attrs.get('b', 1); 'c' in attrs; x.attrs['written'] = 1"
    assert sorted(attributes_read(examples)) == ["a", "b", "c"]
    ours = {"title", "description", "time_step_hours", "first_year", "last_year", "covariate"}
    readers = {
        module
        for module, path in MODULES.items()
        for name in attributes_read(path.read_text(encoding="utf-8"))
        if name in ours or str(name).startswith(("gpdgrid_", "covariate_"))
    }
    assert readers == {"results.info"}


@pytest.mark.parametrize("module", ["fitting.sitewise", "sampling.durations", "estimators.design"])
@pytest.mark.slow
def test_a_worker_can_import_a_module_first(module):
    """It unpickles a task with nothing loaded, where a circle through an `__init__` would fail."""
    done = subprocess.run([sys.executable, "-c", f"import gpdgrid.{module}"], timeout=120)
    assert done.returncode == 0


def test_the_options_name_every_test_rule_and_estimator():
    assert set(get_args(options.GoodnessTest)) == set(TESTS)
    assert set(get_args(options.Rule)) == set(RULES)
    assert set(get_args(options.Method)) == {method for method, _ in ESTIMATORS}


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
@pytest.mark.slow
def test_kernels_run_as_plain_python(tmp_path, options):
    rain = gpdgrid.simulate(n_lat=3, n_lon=4, years=11).pr.compute()
    rain.to_netcdf(tmp_path / "rain.nc")
    code = (
        "import gpdgrid, xarray; from gpdgrid.kernels.likelihood import fit_gpd; "
        "assert type(fit_gpd).__name__ == 'function'; "
        f"gpdgrid.fit(xarray.load_dataarray('rain.nc'), **{options}).to_netcdf('fit.nc')"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, check=True, timeout=600
    )
    plain, compiled = xr.load_dataset(tmp_path / "fit.nc"), gpdgrid.fit(rain, **options)
    assert (plain.status == 1).sum() == 9
    for name in ("return_level", "return_level_lower", "return_level_upper", "p_value"):
        np.testing.assert_allclose(plain[name], compiled[name], rtol=1e-6)
