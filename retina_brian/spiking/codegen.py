"""How Brian turns our equations into code: shared between groups, and apart from the user's variables."""

import contextlib
import functools
import hashlib
import logging
import re
import sys
import weakref
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from brian2 import BrianObject, CodeRunner, Synapses, get_device, get_dimensions, get_unit, is_dimensionless, prefs
from brian2.codegen.runtime.cython_rt import CythonCodeObject
from brian2.codegen.runtime.cython_rt.extension_manager import get_cython_cache_dir
from brian2.devices.device import RuntimeDevice
from brian2.utils.logger import catch_logs

from ..arrays import Array
from ..errors import notice

# As Brian declares it, clip() is a call that checks for exceptions, and makes a cell's update five times slower.
_CLIP = "cdef _to_clip _clip(_to_clip x, double low, double high):"
_INLINE_CLIP = """cdef inline double _clip(double x, double low, double high) noexcept:
    return min(max(x, low), high)

cdef _to_clip _unused_clip(_to_clip x, double low, double high):"""

_say_once = functools.cache(notice)


def is_standalone() -> bool:
    return not isinstance(get_device(), RuntimeDevice)


class SharedCython(CythonCodeObject):
    """Cython code with the names of groups and clocks taken out.

    Brian writes those names into the code, so every layer of every retina would be compiled afresh, at
    several seconds for each piece.
    """

    code: Any

    def __init__(self, owner: Any, code: Any, variables: dict[str, Any], *args: Any, **keywords: Any) -> None:
        super().__init__(owner, code, variables, *args, **keywords)
        owners = (getattr(variables[name], "owner", None) for name in sorted(variables))
        names = dict.fromkeys(each.name for each in owners if each is not None and hasattr(each, "name"))
        self._aliases = {name: f"shared{number}" for number, name in enumerate(names)}
        self._named = re.compile(f"(?<=_array_)({'|'.join(sorted(names, key=len, reverse=True))})(?=_)")
        self.namespace: dict[str, Any] = {self._anonymous(key): value for key, value in self.namespace.items()}
        self.nonconstant_values: list[Any] = [(self._anonymous(key), read) for key, read in self.nonconstant_values]

    def _anonymous(self, text: str) -> str:
        return self._named.sub(lambda match: self._aliases.get(match[0], match[0]), text)

    def compile_block(self, block: str) -> Any:
        source = self._anonymous(getattr(self.code, block, "")).replace(_CLIP, _INLINE_CLIP)
        if not source.strip() or "EMPTY_CODE_BLOCK" in source:
            return None
        digest = hashlib.sha256(f"{source}{sys.executable}".encode()).hexdigest()[:24]
        marker = Path(get_cython_cache_dir()).expanduser() / f"retina_brian_{digest}.built"
        if not marker.exists():
            _say_once("Compiling the Brian equations. This takes up to a minute, once; later runs reuse it.")
        named_code, self.code = self.code, type("Code", (), {block: source})
        try:
            module = super().compile_block(block)
        finally:
            self.code = named_code
        with contextlib.suppress(OSError):
            marker.open("x").close()
        return module


def code_class() -> type | None:
    """Our variant of the code generation target that Brian's device and preferences select."""
    if is_standalone():
        return None
    with catch_logs():  # Brian reports a missing compiler at length
        chosen = get_device().code_object_class()
    if chosen is CythonCodeObject:
        return SharedCython
    if prefs.codegen.target == "auto":
        _say_once("No working C++ compiler was found, so the spiking stage runs on NumPy, several times slower.")
    return None


def _before_run(reference: Any, borrowed: Collection[str] | None, run_namespace: dict[str, Any]) -> None:
    part = reference()
    if isinstance(part, CodeRunner):
        part.codeobj_class = code_class()
    if borrowed is not None:
        run_namespace = {name: run_namespace[name] for name in borrowed if name in run_namespace}
    # Spikes cross from one clock to another by design, and docs/brian2.md says how delays are rounded.
    about_clocks = logging.getLogger("brian2.synapses.synapses.synapses_dt_mismatch")
    was_disabled, about_clocks.disabled = about_clocks.disabled, True
    try:
        type(part).before_run(part, run_namespace)
    finally:
        about_clocks.disabled = was_disabled


def seal(part: BrianObject, borrowed: Collection[str] | None = ()) -> None:
    """Let an object and its parts share compiled code, and see only the `borrowed` script variables (None: all)."""
    part.before_run = functools.partial(_before_run, weakref.ref(part), borrowed)
    for inner in part.contained_objects:
        seal(inner, borrowed)


def declared_unit(value: Any) -> str:
    """The unit of a value, as an equation declares it."""
    return "1" if is_dimensionless(value) else repr(get_unit(get_dimensions(value)))


def connect_pairs(synapses: Synapses, sources: Array, targets: Array) -> None:
    if len(sources) == 0:
        synapses.connect(False)
        return
    synapses.codeobj_class = code_class()
    synapses.connect(i=np.asarray(sources), j=np.asarray(targets), namespace={})
    synapses.codeobj_class = None
