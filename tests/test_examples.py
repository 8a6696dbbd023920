"""Every public function has an example in its docstring, and it gives what it shows."""

import doctest
import inspect

import pytest
from matplotlib import pyplot

import gpdgrid

FUNCTIONS = {
    name: getattr(module, name)
    for module in (gpdgrid, gpdgrid.plot)
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (example,) = doctest.DocTestFinder().find(FUNCTIONS[name], globs={})
    assert any(step.want for step in example.examples)
    assert doctest.DocTestRunner().run(example).failed == 0
    pyplot.close("all")
