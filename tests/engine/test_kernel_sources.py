"""The digest in the names of cached kernels must change whenever a kernel could change."""

import ast
from pathlib import Path

import robust_accessor
from robust_accessor._engine.kernels.sources import kernel_sources

PACKAGE = Path(robust_accessor.__file__).parent


def imported_files(path):
    """Return the files of this package that a module imports from."""
    files = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("robust_accessor"):
            module = PACKAGE.parent.joinpath(*node.module.split("."))
            candidates = [module, *(module / alias.name for alias in node.names)]
            files |= {candidate.with_suffix(".py") for candidate in candidates}
    return {file for file in files if file.exists()}


def test_the_digest_covers_every_file_that_a_kernel_imports():
    covered = set(kernel_sources())
    imported = set().union(*(imported_files(path) for path in covered))
    assert imported
    assert imported <= covered


def test_the_digest_covers_every_file_that_defines_a_kernel():
    jit = PACKAGE / "_engine" / "kernels" / "jit.py"
    defining = {path for path in PACKAGE.rglob("*.py") if jit in imported_files(path)}
    assert defining
    assert defining <= set(kernel_sources())
