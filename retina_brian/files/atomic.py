"""Writing files so that a crash or a full disk never damages the earlier version."""

import contextlib
import os
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from ..errors import RetinaError

PathLike = str | os.PathLike[str]
_PAUSES = (0.05, 0.2, 0.5, 1, 0)


def _cannot_write(path: PathLike, error: OSError) -> RetinaError:
    return RetinaError(f"Cannot write {path}: {error.strerror or error}.")


def _temporary_in(folder: Path, suffix: str = "") -> Path:
    return folder / f".writing-{uuid.uuid4().hex[:12]}{suffix}"


def _try_folder(folder: Path) -> None:
    """Not with `tempfile`, which on Windows tries a denied folder two thousand million times."""
    probe = _temporary_in(folder)
    try:
        probe.touch(exist_ok=False)
        probe.unlink()
    except KeyboardInterrupt:
        probe.unlink(missing_ok=True)
        raise


def _move_into_place(temporary: Path, target: Path) -> None:
    """Windows locks a file that another program has open: a virus scanner for a moment, a spreadsheet for good."""
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            temporary.replace(target)
            return
        time.sleep(pause)
    spare = temporary.replace(target.with_stem(f"{target.stem}-{uuid.uuid4().hex[:6]}"))
    raise RetinaError(f"Cannot replace {target}: another program has it open. The new file is saved as {spare.name}.")


def make_folder(path: PathLike) -> Path:
    """Create a folder for output, and make sure that files can be put in it."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
        _try_folder(Path(path))
    except OSError as error:
        raise _cannot_write(path, error) from error
    return Path(path)


def check_writable(path: PathLike) -> None:
    """Fail now rather than after the run."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            raise RetinaError(f"Cannot write {path}: it is a folder or a device. Give a file name.")
        if not target.parent.is_dir():
            raise RetinaError(f"Cannot write {path}: the folder {target.parent} does not exist.")
        if target.exists() and not os.access(target, os.W_OK):
            raise RetinaError(f"Cannot write {path}: the file is read-only.")
        _try_folder(target.parent)
    except OSError as error:
        raise _cannot_write(path, error) from error


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` once it is written whole."""
    check_writable(path)
    target = Path(path).resolve()
    # The suffix stays, because writers choose their format by it.
    temporary = _temporary_in(target.parent, Path(path).suffix)
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        _move_into_place(temporary, target)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        temporary.unlink(missing_ok=True)


@contextlib.contextmanager
def sole_writer(lock_file: Path, name: PathLike) -> Iterator[None]:
    """Refuse to start while another call or process writes to `name`. A writer that is killed frees its lock."""
    import filelock

    lock = filelock.FileLock(lock_file, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise RetinaError(f"Another run is writing to {name}. Wait for it to end, or choose another name.") from None
    except OSError as error:
        raise _cannot_write(name, error) from error
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # Windows cannot delete it while it is held
            lock_file.unlink()
        lock.release()


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")  # a file's name may be no Unicode
