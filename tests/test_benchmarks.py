"""The benchmarks are too slow to run here, and need other packages, but they reach into ours."""

import ast
import importlib

import pytest
from builders import ROOT


@pytest.mark.parametrize("path", sorted((ROOT / "scripts/benchmarks").glob("*.py")), ids=lambda path: path.stem)
def test_the_names_that_a_benchmark_imports_exist(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("cascade"):
            names = [alias.name for alias in node.names]
            module = importlib.__import__(node.module, fromlist=names)
            assert [name for name in names if not hasattr(module, name)] == []
