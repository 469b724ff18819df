"""A digest that changes whenever anything that a result depends on does."""

import dataclasses
import glob
import hashlib
import inspect
import os
import sysconfig
import types
from pathlib import Path
from typing import Any

import numpy as np

from ..config.syntax.section import PATH_KEYS, Section
from ..errors import RetinaError
from ..stimuli.readers.formats import SUFFIXES


def _file_digest(path: Path) -> bytes:
    """A digest of a file's contents, so that a copied or touched file is still the same."""
    try:
        if path.is_dir():
            frames = (
                each for each in sorted(path.iterdir()) if each.suffix.lower() in SUFFIXES and each.name[0] != "."
            )
            return b"".join(os.fsencode(each.name) + _file_digest(each) for each in frames if each.is_file())
        if not path.exists() and (matches := sorted(glob.glob(str(path)))):
            return b"".join(os.fsencode(Path(each).name) + _file_digest(Path(each)) for each in matches)
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError:
        return b"unreadable"  # its job will say why


def _is_users(value: Any) -> bool:
    """Whether a function, class or module is the user's own, and not installed."""
    file = getattr(inspect.getmodule(value), "__file__", None)
    if file is None:
        return not inspect.ismodule(value) and getattr(value, "__module__", None) == "__main__"
    installed = (
        *(sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib")),
        str(Path(__file__).parent.parent),
    )
    return "site-packages" not in file and not any(Path(file).is_relative_to(folder) for folder in installed)


def _global_names(code: types.CodeType) -> set[str]:
    inner = (_global_names(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*inner)


def _code_digest(code: Any, seen: set[int]) -> bytes:
    """A digest of some code's source, of the values that it uses, and of the user's own code that it calls."""
    seen.add(id(code))
    try:
        digest = hashlib.sha256(inspect.getsource(code).encode())
    except (OSError, TypeError):
        raise RetinaError("A function whose source cannot be read cannot be swept. Give it as a formula.") from None
    if not (inspect.isfunction(code) or inspect.ismethod(code)):
        return digest.digest()
    names = sorted(_global_names(code.__code__) & code.__globals__.keys())  # type: ignore[union-attr]
    used = {name: code.__globals__[name] for name in names} | dict(inspect.getclosurevars(code).nonlocals)  # type: ignore[union-attr]
    for name, value in (used | {"defaults": code.__defaults__}).items():
        if not (callable(value) or inspect.ismodule(value)):
            _feed(digest, {name: value}, False)
        elif (inspect.isroutine(value) or inspect.ismodule(value)) and id(value) not in seen and _is_users(value):
            digest.update(_code_digest(inspect.unwrap(value) if callable(value) else value, seen))
    return digest.digest()


def _feed(digest: Any, value: Any, is_path: bool) -> None:
    if isinstance(value, Section):
        digest.update(type(value).__name__.encode())
        value = {key: getattr(value, key) for key in type(value).model_fields}
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif type(value).__name__ == "TimedArray":
        value = [value.values, value.dt, repr(value.dim)]
    elif type(value).__name__ == "Function" and hasattr(value, "pyfunc"):  # of Brian
        value = value.pyfunc
    if isinstance(value, dict):
        for key, item in value.items():
            digest.update(f"<{key}>".encode())
            _feed(digest, item, key in PATH_KEYS)
    elif isinstance(value, list | tuple):
        digest.update(f"[{len(value)}".encode())
        for item in value:
            _feed(digest, item, is_path)
    elif isinstance(value, np.ndarray):
        digest.update(f"{value.shape}{value.dtype}{getattr(value, 'dim', '')}".encode())
        for part in np.atleast_2d(value):
            digest.update(np.ascontiguousarray(part).data)
    elif is_path and isinstance(value, str | os.PathLike):
        digest.update(_file_digest(Path(value)))
    elif callable(value):
        digest.update(_code_digest(value, set()))
    else:
        digest.update(repr(value).encode() + b";")


def fingerprint(*values: Any) -> str:
    digest = hashlib.sha256()
    _feed(digest, values, False)
    return digest.hexdigest()
