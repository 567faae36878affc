"""Which of the package's files some code depends on, read from its import statements."""

import ast
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from nrpmw_calib.plumbing.files import PACKAGE, digest_of, sha256_of

RESOURCE_FOLDERS = ("data", "templates")
"""What lies in one of these belongs to the modules beside it."""


def imported_by(node: ast.AST) -> Iterator[str]:
    """The dotted names that code imports, at any depth. The linter forbids relative imports."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    # Expressions hold no imports, and are most of the tree.
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for statement in getattr(node, block, ()):
            yield from imported_by(statement)


def files_behind(names: Iterable[str]) -> set[Path]:
    """The modules that define these names, all that they import in turn, and their resources."""
    modules: set[Path] = set()
    due = list(names)
    while due:
        if (path := _module_of(due.pop())) and path not in modules:
            modules.add(path)
            due += _imports_of(path)
    folders = {module.parent / name for module in modules for name in RESOURCE_FOLDERS}
    return modules | {path for folder in folders for path in folder.rglob("*") if path.is_file()}


def code_fingerprint(*names: str) -> str:
    """Changes whenever code behind these dotted names does, so that caches notice an edit."""
    paths = files_behind([*names, f"{PACKAGE.name}._version"])
    return digest_of([_content_of(path) for path in sorted(paths)])


def function_fingerprint(module: Path, name: str) -> str:
    """Of one function and all that it or its module imports, but of no other function there."""
    statements = [
        statement
        for statement in _tree_of(module).body
        if not isinstance(statement, ast.FunctionDef) or statement.name == name
    ]
    if not any(isinstance(statement, ast.FunctionDef) for statement in statements):
        raise KeyError(name)
    imported = [each for statement in statements for each in imported_by(statement)]
    return digest_of([*map(ast.unparse, statements)], code_fingerprint(*imported))


@cache
def _tree_of(module: Path) -> ast.Module:
    return ast.parse(module.read_bytes())


@cache
def _module_of(name: str) -> Path | None:
    package, *parts = name.split(".")
    if package != PACKAGE.name:
        return None
    for length in range(len(parts), 0, -1):
        stem = PACKAGE.joinpath(*parts[:length])
        for path in (stem.with_suffix(".py"), stem / "__init__.py"):
            if path.is_file():
                return path
    return PACKAGE / "__init__.py"


@cache
def _imports_of(path: Path) -> list[str]:
    return list(imported_by(ast.parse(path.read_bytes())))


_content_of = cache(sha256_of)
