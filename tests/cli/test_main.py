import argparse
import inspect
import subprocess
import sys

import pytest

import gpdgrid
from gpdgrid.cli.options import add_fit_arguments, fit_options
from gpdgrid.core.options import DEFAULTS, Keywords, Options


def parse(*words):
    parser = argparse.ArgumentParser()
    add_fit_arguments(parser)
    return fit_options(parser.parse_args(words))


@pytest.mark.parametrize("command", [[], ["fit"], ["ingest"], ["export"], ["demo"]])
def test_help_imports_no_heavy_library(command):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gpdgrid", *command, "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numba", "dask", "matplotlib", "numpy", "xarray"}


@pytest.mark.parametrize(
    ("text", "months"), [("11-3", [11, 12, 1, 2, 3]), ("7", [7]), ("1,6-8", [1, 6, 7, 8])]
)
def test_seasons(text, months):
    assert parse("--months", text) == {"months": months}


@pytest.mark.parametrize("text", ["0-3", "13", "1-2-3", "winter", ""])
def test_bad_seasons_show_how_to_write_one(text, capsys):
    with pytest.raises(SystemExit):
        parse("--months", text)
    assert "11-3" in capsys.readouterr().err


def test_words_and_numbers():
    options = Options.of(**parse("--rule", "none", "--decluster", "2", "--pool", "auto"))
    assert (options.rule, options.decluster, options.pool) == (None, 2, "auto")


def test_fit_and_its_options_have_the_same_defaults():
    _, *keywords = inspect.signature(gpdgrid.fit).parameters.values()
    assert {keyword.name: keyword.default for keyword in keywords} == DEFAULTS
    assert {keyword.name for keyword in keywords} == set(Keywords.__annotations__)


def test_every_public_name_loads():
    assert all(getattr(gpdgrid, name).__doc__ for name in gpdgrid.__all__)
