"""The spiking stage: Brian equations fed by a TimedArray."""

import importlib
import threading

# Importing Brian installs a Ctrl-C handler, which fails outside the main thread: on a Dask worker, for one.
if threading.current_thread() is not threading.main_thread():
    from unittest import mock

    with mock.patch("signal.signal"):
        importlib.import_module("brian2")
