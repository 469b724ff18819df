"""Every use of Brian's internals.

Those that only gain speed are left out on a version of Brian that this module does not know. Those that results
depend on are checked when they are first used: here, in `GanglionLayer.deliver` and in `Retina.before_run`.
"""

import functools
import gc
import logging
import math
import os
import platform
import re
import shutil
import sysconfig
import weakref
from collections.abc import Collection
from typing import Any

import brian2
import numpy as np
from brian2 import BrianObject, Clock, CodeRunner, Network, Synapses, get_device, get_dimensions, get_unit, prefs

from ...arrays import Array
from ...errors import notice
from ...files.cache import remembered
from .compiling import find_writable_cache, say_once, shared_cython

KNOWN = (2, 9) <= tuple(map(int, re.findall(r"\d+", brian2.__version__)[:2])) <= (2, 11)


def is_standalone() -> bool:
    return not isinstance(get_device(), type(brian2.all_devices["runtime"]))


@functools.cache
def _recall_compiler_flags() -> None:
    """Brian starts the compiler once for each of its flags in every process, to ask whether it knows that flag."""
    from brian2.codegen import cpp_prefs

    answers = getattr(cpp_prefs, "_compiler_flag_compatibility", None)
    if answers is None or prefs.codegen.target == "numpy":
        return

    def known_flags() -> Array:
        cpp_prefs.get_compiler_and_args()
        return np.array([pair for pair, is_known in answers.items() if is_known], str)

    commands = [os.environ.get(name) or sysconfig.get_config_var(name) or "" for name in ("CC", "CXX")]
    programs = [shutil.which(command.split(" ")[0]) for command in commands]
    if all(programs):
        key = commands, [(each, os.stat(each).st_mtime) for each in programs if each], platform.node()
        answers.update(dict.fromkeys(map(tuple, remembered("flags", key, known_flags).tolist()), True))


def code_class() -> type | None:
    """Our variant of the code generation target that Brian's device and preferences select."""
    if is_standalone() or not KNOWN:
        return None
    from brian2.utils.logger import catch_logs

    find_writable_cache()
    with catch_logs():  # Brian reports a missing compiler at length
        _recall_compiler_flags()
        chosen = get_device().code_object_class()
    if chosen is shared_cython().__base__:
        return shared_cython()
    if prefs.codegen.target == "auto":
        say_once("No working C++ compiler was found, so the spiking stage runs on NumPy, several times slower.")
    return None


def _is_alone_until(first: Any, last: Any) -> bool:
    """Whether no code of the script's runs between two of our objects, in any network that has them."""
    for network in filter(None, (found() for found in Network.__instances__())):
        objects = network.sorted_objects
        if first in objects and last in objects:
            between = objects[objects.index(first) + 1 : objects.index(last)]
            acting = (each for each in between if isinstance(each, CodeRunner) or type(each).run is not BrianObject.run)
            if any("before_run" not in vars(each) for each in acting):  # it is not sealed
                return False
    return True


def _fuse(part: Any, run_namespace: dict[str, Any]) -> bool:
    """Draw a group's noise in the loop that updates its state, which saves a pass over the cells.

    Returns whether `part` is such a pass, and has been prepared here.
    """
    group = getattr(part, "group", None)
    drawing, updating = getattr(group, "subexpression_updater", None), getattr(group, "state_updater", None)
    if drawing is None or updating is None or part not in (drawing, updating) or part.codeobj_class is None:
        return False
    if not (drawing.active and updating.active and _is_alone_until(drawing, updating)):
        return False
    if part is drawing:
        part.code_objects[:] = []
        return True

    def update_abstract_code(run_namespace: dict[str, Any]) -> None:
        type(part).update_abstract_code(part, run_namespace)
        part.abstract_code = f"{drawing.abstract_code}\n{part.abstract_code}"

    part.update_abstract_code = update_abstract_code
    try:
        type(part).before_run(part, run_namespace)
    finally:
        del part.update_abstract_code
    return True


def _before_run(reference: Any, borrowed: Collection[str] | None, run_namespace: dict[str, Any]) -> None:
    part = reference()
    if KNOWN and isinstance(part, CodeRunner):
        part.codeobj_class = code_class()
    if borrowed is not None:
        run_namespace = {name: run_namespace[name] for name in borrowed if name in run_namespace}
    # Spikes cross from one clock to another by design, and docs/brian2.md says how delays are rounded.
    about_clocks = logging.getLogger("brian2.synapses.synapses.synapses_dt_mismatch")
    was_disabled, about_clocks.disabled = about_clocks.disabled, True
    try:
        if not _fuse(part, run_namespace):
            type(part).before_run(part, run_namespace)
    finally:
        about_clocks.disabled = was_disabled


# Of a retina or area that was never run, Brian would warn once for each of its dozens of parts.
_OWNED = "\n(It is a part of a retina or an area.)"
logging.getLogger("brian2.core.base.unused_brian_object").addFilter(lambda record: _OWNED not in record.getMessage())


def seal(part: BrianObject, borrowed: Collection[str] | None = ()) -> None:
    """Let an object and its parts share compiled code, and see only the `borrowed` script variables (None: all)."""
    part.before_run = functools.partial(_before_run, weakref.ref(part), borrowed)
    if hasattr(part, "_creation_stack") and borrowed is not None:
        part._creation_stack += _OWNED
    for inner in part.contained_objects:
        seal(inner, borrowed)


def declared_unit(value: Any) -> str:
    """The unit of a value, as an equation declares it."""
    return "1" if brian2.is_dimensionless(value) else repr(get_unit(get_dimensions(value)))


def connect_pairs(synapses: Synapses, sources: Array, targets: Array) -> None:
    if len(sources) == 0:
        synapses.connect(False)
        return
    synapses.codeobj_class = None if is_standalone() else brian2.NumpyCodeObject  # as fast, and compiles nothing
    synapses.connect(i=np.asarray(sources), j=np.asarray(targets), namespace={})
    synapses.codeobj_class = None


def sum_on(synapses: Synapses, variable: str, clock: Clock, when: str, order: int) -> None:
    """Update a summed variable on another clock than its target's, which is Brian's choice."""
    summing = synapses.summed_updaters[variable]
    summing.when, summing.order = when, order
    if KNOWN:
        summing._clock = clock


def queued_seed() -> int | None:
    """In standalone mode brian2.seed() only queues a request: this is its argument."""
    try:
        seeds = [value for action, value in get_device().main_queue if action == "seed"]
    except (AttributeError, TypeError, ValueError):
        say_once("This version of Brian hides the value of brian2.seed() in standalone mode. Give the retina a seed.")
        return None
    return seeds[-1] if seeds else None


class _HookProbe(BrianObject):
    """Notes the random state with which Brian's store() and restore() reach it."""

    stored = restored = None

    def _full_state(self) -> bool:
        self.stored = random_state()
        return True

    def _restore_from_full_state(self, state: bool) -> None:
        self.restored = random_state()


def random_state() -> tuple[bytes, int]:
    _, key, position, *_ = np.random.get_state()
    return np.asarray(key).tobytes(), int(position)


@functools.cache
def check_store_hooks() -> None:
    """Our objects need store() and restore() to call them, and restore() to rewind the random numbers before that."""
    probe, before = _HookProbe(name="retina_brian_probe*"), np.random.get_state()
    network = Network(probe, name="retina_brian_probe_network*")
    mark_as_used(network)
    network.store()
    np.random.random()
    network.restore(restore_random_state=True)
    np.random.set_state(before)
    if probe.stored is None or probe.restored != probe.stored:
        notice(
            "This version of Brian does not let restore() rewind a retina, an LGN or a V1, or repeat their noise. "
            "Use `trials` or set_stimulus(reset=True) instead, or install Brian2 2.9 to 2.11."
        )


def mark_as_used(network: Network) -> None:
    """Keep Brian from warning that a network's objects were never used, when a mistake prevents their run."""
    for part in network.sorted_objects if KNOWN else ():
        part._network = network.id


def run_alone(network: Network, seconds: float, again: bool) -> None:
    """Run a network of ours. Brian first collects all garbage, which takes longer than a short run does.

    A network that runs `again` has left none, so the collector is then kept off what exists already.
    """
    spared = again and not gc.get_freeze_count()
    try:
        if spared:
            gc.freeze()
        network.run(seconds * brian2.second, namespace={})
    finally:
        if spared:
            gc.unfreeze()


def in_one_network(first: BrianObject, second: BrianObject) -> bool:
    return not KNOWN or first._network == second._network


def runs_user_code(part: BrianObject) -> bool:
    """Whether the network that runs `part` may call the script's own functions between its steps."""
    if not KNOWN:
        return True
    networks = [each for each in (found() for found in Network.__instances__()) if each and each.id == part._network]
    return not networks or any(
        isinstance(other, brian2.NetworkOperation)
        or not type(other).__module__.startswith(("brian2.", "retina_brian."))
        for other in networks[0].sorted_objects
    )


def numpy_values(group: Any, names: Collection[str], namespace: dict[str, Any]) -> dict[str, Any] | None:
    """What names in a group's equations stand for, without units: live arrays, numbers and NumPy functions."""
    if not KNOWN:
        return None
    values = {}
    for name, meaning in group.resolve_all(names, namespace, user_identifiers=set()).items():
        if not isinstance(meaning, brian2.Function):
            values[name] = meaning.get_value()
            continue
        try:
            values[name] = meaning.implementations[brian2.NumpyCodeObject].get_code(group)
        except KeyError:  # the user has written it for a compiled target only
            return None
    return values


def script_names(group: Any, events: dict[str, Any]) -> set[str]:
    """The names that a group's equations, threshold, reset and refractory condition must take from the script."""
    used = group.equations.identifiers | set(re.findall(r"\b[A-Za-z_]\w*", " ".join(map(str, events.values()))))
    local = {line.split("=")[0].strip() for line in events["reset"].splitlines()}
    standard = {*brian2.core.namespace.DEFAULT_UNITS, *brian2.DEFAULT_CONSTANTS, *brian2.DEFAULT_FUNCTIONS}
    return used.difference(group.variables, group.namespace, standard, local)


def free_name(pattern: str) -> str:
    """A name that no Brian object has yet; a final * stands for a number where one is needed."""
    from brian2.core.names import find_name

    return str(find_name(pattern))


class RunClock(Clock):
    """A clock that knows how many steps the coming run has."""

    dt, dt_ = Clock.dt, Clock.dt_  # Brian looks for properties in the class itself
    steps_ahead: int | None = None
    """It stays None if Brian no longer announces its runs to its clocks."""

    def set_interval(self, start: Any, end: Any) -> None:
        super().set_interval(start, end)
        # Brian runs each step that starts before the end, give or take a ten-thousandth of a step.
        self.steps_ahead = math.ceil(float(end) / self.dt_ - 1e-4) - self.step

    @property
    def step(self) -> int:
        return int(self.variables["timestep"].get_value().item())
