"""Change one constant or sign in the statistics at a time, and see whether a test notices.

python -m benchmarks.mutations [NUMBER ...]
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
POOLING = "tests/fitting/test_pooling.py"
RISK = "tests/fitting/test_regional_risk.py"
REGIONAL = "analysis/estimators/regional.py"
# The file, its text, the wrong text, and the tests that should notice.
MUTATIONS = [
    ("kernels/edf.py", "step / 2 - (xlogy", "step / 2 + (xlogy", "tests/kernels"),
    ("kernels/edf.py", "(6 * (2 + samples.shape))", "(6 * (1 + samples.shape))", "tests/kernels"),
    ("kernels/spreading.py", "0.5 - lean / 2", "0.5 + lean / 2", "tests/kernels"),
    ("kernels/moran.py", "(moran + 1 - mean)", "(moran - 1 - mean)", "tests/kernels"),
    ("kernels/levels.py", "(1 + 2 * regular)", "(1 + regular)", "tests/kernels"),
    ("kernels/clusters.py", "(wait - 1) * (wait - 2)", "(wait - 1) * (wait - 1)", "tests/kernels"),
    ("kernels/rules.py", "alpha * k / k[:, -1:]", "alpha * (k + 1) / k[:, -1:]", "tests/kernels"),
    ("kernels/neighbours.py", "_UNLIKE = 4.0", "_UNLIKE = 3.0", POOLING),
    ("analysis/pooling/donors.py", "precision * spread**2", "precision * spread", RISK),
    ("analysis/pooling/neighbourhood.py", "(folds - 1) *", "(folds + 1) *", RISK),
    (REGIONAL, "_DISCOUNT = 0.75", "_DISCOUNT = 1.0", RISK),
    (REGIONAL, "seen - _CLEAR * noise", "seen + _CLEAR * noise", RISK),
    (REGIONAL, "_UNSEEN_DRIFT = 0.03", "_UNSEEN_DRIFT = 0.06", RISK),
    (REGIONAL, "** 2 + choice.bias**2", "** 2 + 0 * choice.bias**2", RISK),
]


def is_noticed(file, right, wrong, tests):
    with tempfile.TemporaryDirectory() as folder:
        for name in ("gpdgrid", "tests", "benchmarks"):
            shutil.copytree(ROOT / name, Path(folder, name))
        shutil.copy(ROOT / "pyproject.toml", folder)
        path = Path(folder, "gpdgrid", file)
        text = path.read_text(encoding="utf-8")
        if text.count(right) != 1:
            sys.exit(f"{file} holds {right!r} {text.count(right)} times, not once")
        path.write_text(text.replace(right, wrong), encoding="utf-8")
        command = [sys.executable, "-m", "pytest", "-x", "-q", tests]
        return subprocess.run(command, cwd=folder, capture_output=True).returncode == 1


def main():
    missed = 0
    for number in [*map(int, sys.argv[1:])] or range(len(MUTATIONS)):
        file, right, wrong, tests = MUTATIONS[number]
        noticed = is_noticed(file, right, wrong, tests)
        missed += not noticed
        print(f"{number:2} {'noticed' if noticed else 'MISSED':8} {file}: {wrong}", flush=True)
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
