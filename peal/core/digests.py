"""Hashes of values, and of the code that a result rests on. Stored results and caches are keyed by them."""

import ast
import hashlib
import json
import re
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).parents[1]
IMPORT = re.compile(rb"from (peal[\w.]*) import (\([^)]*\)|.*)")
# Declarations are mostly words. Their types and signs are in each table's own fingerprint.
DECLARATIONS = ("peal.tables", "peal.tables.columns")
DATA_OF = {"peal.tapes.formats.layouts": "data/layouts"}  # files that a module reads as part of its code


def digest(*parts: Any) -> str:
    """A hash of these values, as 16 hexadecimal digits."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


def text_digest(file: Path) -> str:
    """A hash of a small file's lines, whatever ends them; empty if it cannot be read."""
    try:
        return hashlib.sha256(b"\n".join(file.read_bytes().splitlines())).hexdigest()[:16]
    except OSError:
        return ""


def module_digest(*modules: str) -> str:
    """A hash of these modules and of all that they import from PEAL. It moves when they do, in any version."""
    return digest([_hash_of(module) for module in sorted(modules_under(modules))])


@cache
def function_digest(function: Callable[..., Any]) -> str:
    """A hash of a function, of what it names in its own module, and of the modules that those come from."""
    statements, origins = _outline(function.__module__)
    used, waiting = set[str](), [function.__name__]
    while waiting:
        name = waiting.pop()
        if name not in used:
            used.add(name)
            waiting += _names_in(statements[name]) if name in statements else []
    definitions = [ast.dump(statements[name]) for name in sorted(used & statements.keys())]
    return digest(definitions, module_digest(*(origins[name] for name in used & origins.keys())))


def modules_under(modules: Iterable[str]) -> set[str]:
    """These, and the modules of PEAL that they import, however indirectly."""
    reached, waiting = set[str](), list(modules)
    while waiting:
        module = waiting.pop()
        if module not in reached and module not in DECLARATIONS:
            reached.add(module)
            waiting += _imports_of(module)
    return reached


@cache
def _file_of(module: str) -> Path | None:
    path = "/".join(module.split(".")[1:]) or "."
    for file in (f"{path}.py", f"{path}/__init__.py"):
        if (PACKAGE / file).is_file():
            return PACKAGE / file
    return None


@cache
def _source_of(module: str) -> bytes:
    file = _file_of(module)
    assert file is not None, module
    return file.read_bytes()


@cache
def _hash_of(module: str) -> str:
    data = sorted((PACKAGE / DATA_OF[module]).rglob("*.yaml")) if module in DATA_OF else []
    return hashlib.sha256(b"".join([_source_of(module), *(file.read_bytes() for file in data)])).hexdigest()


@cache
def _imports_of(module: str) -> set[str]:
    """The modules of PEAL that it imports. By a pattern: parsing a hundred files takes longer than a small run."""
    return {
        _origin(source.decode(), name)
        for source, names in IMPORT.findall(_source_of(module))
        for name in re.findall(r"\w+", names.decode())
    }


def _origin(source: str, name: str) -> str:
    """The module that `from source import name` takes its code from."""
    file = _file_of(source)
    is_a_module = file is not None and file.name == "__init__.py" and _file_of(f"{source}.{name}")
    return f"{source}.{name}" if is_a_module else source


@cache
def _outline(module: str) -> tuple[dict[str, ast.stmt], dict[str, str]]:
    """By name: the module's own definitions, and the modules that its imports from PEAL come from."""
    statements, origins = dict[str, ast.stmt](), dict[str, str]()
    for statement in ast.parse(_source_of(module)).body:
        match statement:
            case ast.ImportFrom(module=str(source), names=names) if source.startswith("peal"):
                origins |= {alias.asname or alias.name: _origin(source, alias.name) for alias in names}
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                statements[name] = statement
            case ast.Assign(targets=targets):
                statements |= {name: statement for target in targets for name in _names_in(target)}
            case ast.AnnAssign(target=ast.Name(id=name)):
                statements[name] = statement
    return statements, origins


def _names_in(node: ast.AST) -> list[str]:
    return [inner.id for inner in ast.walk(node) if isinstance(inner, ast.Name)]
