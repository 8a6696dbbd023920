"""Make one random slip at a time in the estimators, and see whether a test notices.

python -m benchmarks.mutations [--count 60] [--seed 0] [--only NUMBER ...]

A slip swaps an operator, a comparison or a function for its opposite, or changes a number by half.
"""

import argparse
import ast
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from gpdgrid.core import constants

ROOT = Path(__file__).resolve().parents[1]
MUTATED = ROOT / "gpdgrid" / "estimators"
# Those most likely to notice come first, since a run stops at its first failure.
TESTS = ("tests/estimators", "tests/fitting")
TIME_LIMIT_SECONDS = 900

OPPOSITES = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.Lt: ast.Gt,
    ast.LtE: ast.Gt,
    ast.Gt: ast.Lt,
    ast.GtE: ast.Lt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
}
OPPOSITE_NAMES = {"minimum": "maximum", "fmin": "fmax", "argmin": "argmax", "any": "all"}
OPPOSITE_NAMES |= {second: first for first, second in OPPOSITE_NAMES.items()}


class Mutation(NamedTuple):
    path: Path
    node_number: int  # in the order of `statistical_nodes`


def statistical_nodes(tree: ast.AST) -> Iterator[ast.AST]:
    """All nodes but those of type annotations, which do not run."""
    for name, child in ast.iter_fields(tree):
        if name not in ("annotation", "returns"):
            for node in child if isinstance(child, list) else [child]:
                if isinstance(node, ast.AST):
                    yield node
                    yield from statistical_nodes(node)


def mutate(node: ast.AST) -> bool:
    """Change the node in place, if it is of a kind that can slip."""
    if isinstance(node, ast.BinOp | ast.AugAssign) and type(node.op) in OPPOSITES:
        node.op = OPPOSITES[type(node.op)]()
    elif isinstance(node, ast.Compare) and type(node.ops[0]) in OPPOSITES:
        node.ops[0] = OPPOSITES[type(node.ops[0])]()
    elif isinstance(node, ast.Attribute) and node.attr in OPPOSITE_NAMES:
        node.attr = OPPOSITE_NAMES[node.attr]
    elif isinstance(node, ast.Attribute) and is_tuned_number(node):
        node.value = ast.Name("(1.5 * constants")
        node.attr += ")"
    elif isinstance(node, ast.Constant) and type(node.value) is float and node.value:
        node.value *= 1.5
    elif isinstance(node, ast.Constant) and type(node.value) is int and node.value > 1:
        node.value += node.value // 2
    else:
        return False
    return True


def is_tuned_number(node: ast.Attribute) -> bool:
    is_constant = ast.unparse(node.value) == "constants"
    return is_constant and isinstance(getattr(constants, node.attr), int | float)


def all_mutations() -> list[Mutation]:
    found = []
    for path in sorted(MUTATED.rglob("*.py")):
        nodes = list(statistical_nodes(ast.parse(path.read_text(encoding="utf-8"))))
        found += [Mutation(path, number) for number, node in enumerate(nodes) if mutate(node)]
    return found


def is_noticed(mutation: Mutation, copy: Path) -> tuple[bool, str]:
    """Run the tests on `copy` of the project with this one slip, and say what it was."""
    text = mutation.path.read_text(encoding="utf-8")
    tree = ast.parse(text)
    node = list(statistical_nodes(tree))[mutation.node_number]
    before = ast.unparse(node)
    mutate(node)
    slip = f"{mutation.path.relative_to(MUTATED)}:{node.lineno}: {before} → {ast.unparse(node)}"

    target = copy / mutation.path.relative_to(ROOT)
    target.write_text(ast.unparse(tree), encoding="utf-8")
    try:
        return not tests_pass(copy), slip
    finally:
        target.write_text(text, encoding="utf-8")


def tests_pass(copy: Path) -> bool:
    command = [sys.executable, "-B", "-m", "pytest", "-x", "-q", *TESTS]
    environment = os.environ | {"PYTHONPATH": str(copy)}
    try:
        run = subprocess.run(
            command, cwd=copy, env=environment, capture_output=True, timeout=TIME_LIMIT_SECONDS
        )
    except subprocess.TimeoutExpired:
        return False
    return run.returncode == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="+", help="these numbers of the sample")
    args = parser.parse_args()
    sample = random.Random(args.seed).sample(all_mutations(), args.count)
    numbers = args.only or range(args.count)

    n_noticed = 0
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("gpdgrid", "tests", "benchmarks"):
            shutil.copytree(ROOT / name, copy / name)
        shutil.copy(ROOT / "pyproject.toml", copy)
        if not tests_pass(copy):
            sys.exit("The tests fail without any mutation.")
        for number in numbers:
            noticed, slip = is_noticed(sample[number], copy)
            n_noticed += noticed
            print(f"{number:2} {'noticed' if noticed else 'MISSED':8} {slip}", flush=True)
    print(f"{n_noticed} of {len(numbers)} were noticed.")


if __name__ == "__main__":
    main()
