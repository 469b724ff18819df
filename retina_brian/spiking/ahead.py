"""Running the analog stage a few steps ahead of Brian, on a second core.

It takes a process: Brian's compiled code holds the interpreter lock, which starves a thread. The process hands
its state back whenever the script needs it, so that nothing differs from a run on one core.
"""

import collections
import contextlib
import ctypes
import logging
import mmap
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
import weakref
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from typing import Any, BinaryIO, NoReturn

import numpy as np
from pydantic import BaseModel

from ..analog.stream import AnalogStream
from ..arrays import Array
from ..errors import log, notice, warn
from ..numerics.threads import limited_to_one_thread, one_blas_thread


def _contents(value: Any) -> Iterator[Any]:
    yield value
    if isinstance(value, BaseModel):
        value = [getattr(value, name) for name in type(value).model_fields]
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ():
        yield from _contents(item)


def holds_user_code(value: Any) -> bool:
    """Whether a stimulus or a circuit holds a function, or an object of a user's own class."""
    return any(
        callable(part) or (isinstance(part, BaseModel) and not type(part).__module__.startswith("retina_brian."))
        for part in _contents(value)
    )


def holds_arrays(value: Any) -> bool:
    """Whether a stimulus holds frames that are not copied, and that the user's script could write to."""
    return any(isinstance(part, np.ndarray) and part.flags.writeable for part in _contents(value))


Step = Callable[[list[Array]], None]
"""Advances the stream, and fills a row for each layer."""

_SLOTS, _ALIGNMENT = 6, 64
_LEAST_PIXELS, _LEAST_STEPS, _LEAST_WORK = 5000, 8, 3e6
_MOST_BYTES = 1.5 * 2**30  # its checkpoints triple the memory of the analog stage
_QUIET_STEPS = 40  # after the script has needed the state; it may well do so again
_SET_PARENT_DEATH_SIGNAL = 1  # of Linux's prctl


def worthwhile(pixels: int, steps: int) -> bool:
    """Whether forking is safe here, and will pay for itself."""
    return (
        pixels >= _LEAST_PIXELS
        and steps >= max(_LEAST_STEPS, _LEAST_WORK / pixels)
        and sys.platform == "linux"
        and hasattr(os, "fork")
        and hasattr(os, "memfd_create")
        and len(os.sched_getaffinity(0)) > 1
        and not limited_to_one_thread()
        and multiprocessing.parent_process() is None  # a pool's workers have the other cores
        and threading.current_thread() is threading.main_thread()
    )


def _collect_remarks() -> list[tuple[Callable[[str], None], str]]:
    remarks: list[tuple[Callable[[str], None], str]] = []
    warnings.showwarning = lambda message, *_, **__: remarks.append((warn, str(message)))

    def forward(record: logging.LogRecord) -> bool:
        remarks.append((notice, record.getMessage()))
        return False

    log.addFilter(forward)
    return remarks


def _parcel(state: Any, shelf: BinaryIO) -> tuple[bytes, list[slice]]:
    """A state's pickle, and where on the shelf its arrays lie. Through the pipe they would be copied several times."""
    buffers: list[pickle.PickleBuffer] = []
    pickled, places = pickle.dumps(state, 5, buffer_callback=buffers.append), []
    for buffer in buffers:
        start = shelf.seek(-shelf.tell() % _ALIGNMENT, os.SEEK_CUR)
        places.append(slice(start, start + shelf.write(buffer.raw())))
    shelf.write(b"\0")  # an empty file cannot be mapped
    shelf.flush()
    return pickled, places


def _unpacked(pickled: bytes, places: list[slice], shelf: BinaryIO) -> Any:
    memory = memoryview(mmap.mmap(shelf.fileno(), 0, access=mmap.ACCESS_COPY))
    return pickle.loads(pickled, buffers=[memory[place] for place in places])


def _produce(
    pipe: Connection, shelf: BinaryIO, slots: list[list[Array]], steps: int, stream: AnalogStream, step: Step
) -> NoReturn:
    """The child's whole life. It sends a list of remarks for each step, None for one that fails, and at last a state.

    It receives None for each slot that is free again, and at last the number of steps that were used.
    """
    try:
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        remarks, _kept_open = _collect_remarks(), stream.detach_files()
        checkpoints: collections.deque[tuple[int, Any]] = collections.deque(maxlen=2)
        done, used = 0, None
        with one_blas_thread():
            while done < steps and (done < _SLOTS or (used := pipe.recv()) is None):
                if done % _SLOTS == 0:
                    checkpoints.append((done, stream.snapshot()))
                done += 1
                try:
                    step(slots[(done - 1) % _SLOTS])
                except Exception:  # the parent takes this step itself, and so meets the error with its traceback
                    pipe.send(None)
                    break
                pipe.send(remarks)
                remarks.clear()
            while used is None:
                used = pipe.recv()
            if used != done:
                done, state = [checkpoint for checkpoint in checkpoints if checkpoint[0] <= used][-1]
                stream.restore(state)
                for _ in range(used - done):
                    stream.step()
        pipe.send(_parcel(stream.snapshot(), shelf))
    finally:
        os._exit(0)


def _end(child: int, parent: int, pipe: Connection, shelf: BinaryIO) -> None:
    pipe.close()
    shelf.close()
    if os.getpid() == parent:
        with contextlib.suppress(ProcessLookupError, ChildProcessError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


class _Child:
    def __init__(self, stream: AnalogStream, step: Step, widths: list[int], steps: int) -> None:
        shared = np.frombuffer(mmap.mmap(-1, 8 * _SLOTS * sum(widths))).reshape(_SLOTS, -1)
        self._slots = [np.split(slot, np.cumsum(widths)[:-1]) for slot in shared]
        self._pipe, theirs = multiprocessing.Pipe()
        self._shelf = open(os.memfd_create("retina-brian"), "r+b")  # noqa: SIM115
        self._parent, self.used = os.getpid(), 0
        with theirs, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            if (child := os.fork()) == 0:
                self._pipe.close()
                _produce(theirs, self._shelf, self._slots, steps, stream, step)
        self.end = weakref.finalize(self, _end, child, self._parent, self._pipe, self._shelf)

    def take(self, rows: list[Array]) -> bool:
        """Fill the rows with its next step, if it has one."""
        try:
            remarks = self._pipe.recv()
        except (EOFError, OSError):
            notice("The second process has died, perhaps for lack of memory. The run goes on without it.")
            return False
        if remarks is None:
            return False
        for row, ready in zip(rows, self._slots[self.used % _SLOTS], strict=True):
            row[:] = ready
        self.used += 1
        with contextlib.suppress(OSError):  # a dead child is found at the next step
            self._pipe.send(None)
        for say, text in remarks:
            say(text)
        return True

    def last_state(self) -> Any:
        """The stream's state after the steps that were used, or None if it is lost."""
        if os.getpid() != self._parent:
            return None
        try:
            self._pipe.send(self.used)
            while not isinstance(message := self._pipe.recv(), tuple):
                pass
            return _unpacked(message[0], message[1], self._shelf)
        except (EOFError, OSError):
            return None


class Runner:
    """Steps a stream, here or ahead. While it runs ahead, the stream is behind until `catch_up`."""

    def __init__(self, stream: AnalogStream) -> None:
        self._stream = stream
        self._child: _Child | None = None
        self._steps_left = self._wait = 0

    def plan(self, steps: int) -> None:
        self.catch_up()
        self._steps_left, self._wait = steps, 0

    def step(self, step: Step, rows: list[Array], foreseeable: Callable[[], bool]) -> None:
        """`foreseeable` says whether the coming steps are settled already."""
        if not self._child and self._wait == 0 and rows:
            rows_of_pixels, columns = self._stream.grid.shape
            affordable = self._stream.bytes_needed < _MOST_BYTES
            if affordable and worthwhile(rows_of_pixels * columns, self._steps_left) and foreseeable():
                with contextlib.suppress(OSError):  # no memory or no permission for another process
                    self._child = _Child(self._stream, step, [len(row) for row in rows], self._steps_left)
        self._steps_left, self._wait = self._steps_left - 1, self._wait - 1
        if self._child:
            if self._child.take(rows):
                return
            self.catch_up()
            self._wait = -1
        step(rows)

    def catch_up(self) -> None:
        """Bring the stream to the present, and end the second process."""
        self._wait = _QUIET_STEPS
        if not (child := self._child):
            return
        state, self._child = child.last_state(), None
        child.end()
        if state is not None:
            self._stream.restore(state)
            self._stream.mark_as_played()
            return
        for _ in range(child.used):
            self._stream.step()

    def abandon(self) -> None:
        """End the second process. The stream must then be reset or restored."""
        if self._child:
            self._child.end()
        self._child, self._wait = None, _QUIET_STEPS
