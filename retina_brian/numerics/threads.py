"""Keeping BLAS on one thread.

Our matrix products are too small to gain from more, and when the other cores are busy, waiting for them makes a
run many times slower.
"""

import contextlib
import functools
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any

from threadpoolctl import ThreadpoolController

_NOTHING_TO_DO = contextlib.nullcontext()
_limited = False
_was_limited = False


@functools.cache
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextlib.contextmanager
def _limit() -> Iterator[None]:
    global _limited, _was_limited
    earlier = [(library, count) for library in _libraries() if (count := library.num_threads) > 1]
    for library, _ in earlier:
        library.set_num_threads(1)
    _limited, _was_limited = True, len(earlier) < len(_libraries())
    try:
        yield
    finally:
        _limited = False
        for library, count in earlier:
            library.set_num_threads(count)


def limited_to_one_thread() -> bool:
    """Whether the user has set that limit, which asks for one core."""
    return _was_limited if _limited else any(library.num_threads == 1 for library in _libraries())


def one_blas_thread(wanted: bool = True) -> AbstractContextManager[None]:
    """As `threadpool_limits(1)`, but cheap enough to enter at every step, and free inside another."""
    return _limit() if wanted and not _limited else _NOTHING_TO_DO
