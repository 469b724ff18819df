"""Ctrl-C, and the SIGTERM with which a cluster ends a job, which must do the same."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any


@contextlib.contextmanager
def _handling(numbers: list[signal.Signals], handler: Callable[[int, Any], Any]) -> Iterator[None]:
    on_main_thread = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, handler) for number in numbers if on_main_thread}
    try:
        yield
    finally:
        for number, each in earlier.items():
            signal.signal(number, each)


def _terminate() -> list[signal.Signals]:
    """SIGTERM, unless the user's program handles it itself."""
    return [signal.SIGTERM] if signal.getsignal(signal.SIGTERM) in (signal.SIG_DFL, signal.default_int_handler) else []


def terminating_as_interrupt() -> contextlib.AbstractContextManager[None]:
    return _handling(_terminate(), signal.default_int_handler)


@contextlib.contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Turn a first signal into a flag, so that a run can stop between two steps. A second one stops at once."""
    asked = threading.Event()

    def note(number: int, frame: Any) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    with _handling([signal.SIGINT, *_terminate()], note):
        yield asked
