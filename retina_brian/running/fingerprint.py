"""A digest that changes whenever anything that a result depends on does."""

import dataclasses
import functools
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
from ..stimuli.readers.frames import as_array, pillow_picture


def _file_digest(path: Path) -> bytes:
    """A digest of a file's contents, so that a copied or touched file is still the same."""
    try:
        if path.is_dir():
            frames = (
                each for each in sorted(path.iterdir()) if each.suffix.lower() in SUFFIXES and each.name[0] != "."
            )
            return b"".join(os.fsencode(each.name) + _file_digest(each) for each in frames if each.is_file())
        if not os.path.lexists(path) and (matches := sorted(glob.glob(str(path)))):
            return b"".join(os.fsencode(Path(each).name) + _file_digest(Path(each)) for each in matches)
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError:
        return b"unreadable"  # its job will say why


def _is_users(value: Any) -> bool:
    """Whether a function, class or module is the user's own, and not installed."""
    module = inspect.getmodule(value)
    file = getattr(module, "__file__", None)
    if file is None:  # a notebook, a script that was never imported, or a module that is built in
        return (
            not inspect.ismodule(value)
            and (module is None or module.__name__ == "__main__")
            and not inspect.isbuiltin(value)
        )
    installed = (
        *(sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib")),
        str(Path(__file__).parent.parent),
    )
    return "site-packages" not in file and not any(Path(file).is_relative_to(folder) for folder in installed)


def _global_names(code: types.CodeType) -> set[str]:
    inner = (_global_names(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*inner)


def _has_source(member: Any, seen: set[int]) -> bool:
    return inspect.isfunction(member) and id(member) not in seen and member.__code__.co_filename != "<string>"


def _code_digest(code: Any, seen: set[int]) -> bytes:
    """A digest of some code's source, of the values that it uses, and of the user's own code that it calls."""
    seen.add(id(code))
    if not (inspect.ismodule(code) or _is_users(code)):
        return f"{getattr(code, '__module__', '')}.{getattr(code, '__qualname__', code)}".encode()
    try:
        digest = hashlib.sha256(inspect.getsource(code).encode())
    except (OSError, TypeError):
        if inspect.isclass(code):  # as in a notebook, where only its methods have a source
            return b"".join(_code_digest(each, seen) for each in vars(code).values() if _has_source(each, seen))
        raise RetinaError("A function whose source cannot be read cannot be swept. Give it as a formula.") from None
    if not (inspect.isfunction(code) or inspect.ismethod(code)):
        return digest.digest()
    function: Any = code
    if function.__name__ == "<lambda>":  # its source is the whole line, which may hold others
        digest.update(function.__code__.co_code + repr(function.__code__.co_names).encode())
        _feed(digest, [each for each in function.__code__.co_consts if not inspect.iscode(each)], False, seen)
    names = sorted(_global_names(function.__code__) & function.__globals__.keys())
    used = {name: function.__globals__[name] for name in names} | dict(inspect.getclosurevars(code).nonlocals)
    used |= {"defaults": function.__defaults__} | {
        f"default {k}": v for k, v in (function.__kwdefaults__ or {}).items()
    }
    if inspect.ismethod(code):
        used["self"] = code.__self__
    for name, value in used.items():
        if not inspect.ismodule(value):
            _feed(digest, {name: value}, False, seen)
        elif id(value) not in seen and _is_users(value):
            digest.update(_code_digest(value, seen))
    return digest.digest()


def _contents(value: Any) -> Any:
    """What stands for an object whose printed form leaves out its values, or shows its address in memory."""
    if type(value).__name__ == "TimedArray":
        return [value.values, value.dt, repr(value.dim)]
    if type(value).__name__ == "Function" and hasattr(value, "pyfunc"):  # of Brian
        return value.pyfunc
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, np.random.Generator):
        return value.bit_generator.state
    if isinstance(value, type | np.ndarray | np.generic):
        return value
    if hasattr(value, "getbands"):
        picture = pillow_picture(value, "The picture")
        return [picture.pixels, picture.gamma, picture.profile] if picture.gamma or picture.profile else picture.pixels
    if hasattr(value, "__array__"):
        return [list(value.columns), as_array(value)] if hasattr(value, "columns") else as_array(value)
    return value


def _feed(digest: Any, value: Any, is_path: bool, seen: set[int]) -> None:
    """`seen` holds the code and the objects that are being fed, which may refer to one another."""
    if isinstance(value, Section):
        digest.update(type(value).__name__.encode())
        value = {key: getattr(value, key) for key in type(value).model_fields}
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif not isinstance(value, str | int | float):
        value = _contents(value)
    if isinstance(value, dict):
        for key, item in value.items():
            digest.update(f"<{key}>".encode())
            _feed(digest, item, key in PATH_KEYS, seen)
    elif isinstance(value, list | tuple):
        digest.update(f"[{len(value)}".encode())
        for item in value:
            _feed(digest, item, is_path, seen)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        _feed(digest, value.tolist(), False, seen)
    elif isinstance(value, np.ndarray):
        digest.update(f"{value.shape}{value.dtype}{getattr(value, 'dim', '')}".encode())
        for part in np.atleast_2d(value):
            digest.update(np.ascontiguousarray(part).view(np.uint8).data)
    elif is_path and isinstance(value, str | os.PathLike):
        digest.update(_file_digest(Path(value)))
    elif id(value) in seen:
        digest.update(b"again;")
    elif inspect.isroutine(value) or inspect.isclass(value) or hasattr(value, "__wrapped__"):
        digest.update(_code_digest(inspect.unwrap(value), seen))
    elif (
        hasattr(value, "__dict__")
        and not inspect.ismodule(value)
        and (_is_users(type(value)) or " at 0x" in repr(value))
    ):
        seen.add(id(value))
        _feed(digest, [type(value), vars(value)], False, seen)
    else:
        digest.update(repr(value).encode() + b";")


def fingerprint(*values: Any) -> str:
    digest = hashlib.sha256()
    _feed(digest, values, False, set())
    return digest.hexdigest()
