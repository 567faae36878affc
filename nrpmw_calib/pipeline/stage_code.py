"""The code on which each stage's results depend. Snakemake does not watch imported modules."""

import ast
from functools import cache
from pathlib import Path

from nrpmw_calib.plumbing.files import digest_of
from nrpmw_calib.plumbing.imports import code_fingerprint, imported_by


def stage_digest(stage: str) -> str:
    """Of the stage's function in stages.py, and of all that it or that file imports."""
    statements = [
        statement
        for statement in _stages().body
        if not isinstance(statement, ast.FunctionDef) or statement.name == stage
    ]
    if not any(isinstance(statement, ast.FunctionDef) for statement in statements):
        raise KeyError(stage)
    names = [name for statement in statements for name in imported_by(statement)]
    return digest_of([*map(ast.unparse, statements)], code_fingerprint(*names))


@cache
def _stages() -> ast.Module:
    return ast.parse(Path(__file__).with_name("stages.py").read_bytes())
