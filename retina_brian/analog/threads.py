"""Keeping BLAS on one thread.

Our matrix products are too small to gain from more, and when the other cores are busy, waiting for them makes a
run many times slower.
"""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController


@functools.cache
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextlib.contextmanager
def one_blas_thread(wanted: bool = True) -> Iterator[None]:
    """As `threadpool_limits(1)`, but cheap enough to enter at every step."""
    earlier = [(library, library.num_threads) for library in _libraries()] if wanted else []
    for library, _ in earlier:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, count in earlier:
            library.set_num_threads(count)
