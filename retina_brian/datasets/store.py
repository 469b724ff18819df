"""Where a data set's spikes are kept: in memory, or in one SQLite file that an interruption leaves whole.

docs/datasets.md describes the file.
"""

import contextlib
import json
import os
import secrets
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import RetinaError, notice
from ..files.atomic import PathLike, check_writable, sole_writer

FORMAT = 2
_ROW = """(
    number INTEGER PRIMARY KEY, digest TEXT, label TEXT, spikes BLOB, label_checksum INTEGER, spikes_checksum INTEGER
)"""
_TABLES = (
    "CREATE TABLE about (json TEXT, checksum INTEGER)",
    "CREATE TABLE cells (layer TEXT, places BLOB, checksum INTEGER)",
    f"CREATE TABLE samples {_ROW}",
    f"CREATE TABLE pending {_ROW}",
)


class Row(NamedTuple):
    number: int
    digest: str
    """A digest of the sample, its label, and all that its spikes depend on."""
    label: str
    """The label as JSON."""
    spikes: bytes


def _checksum(value: object, number: int = 0) -> int:
    """The CRC of a stored value, seeded with its row's number so that a value in the wrong row is noticed."""
    if not isinstance(value, str | bytes):  # damage can change a value's type
        return -1
    return zlib.crc32(value.encode() if isinstance(value, str) else value, number % 2**32)


class MemoryStore:
    def __init__(self) -> None:
        self._rows: dict[int, Row] = {}
        self._about: dict[str, Any] = {}

    def about(self) -> dict[str, Any]:
        return self._about

    def writing(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()

    def begin(self, about: dict[str, Any]) -> None:
        self._about = about

    def missing(self, digests: Mapping[int, str]) -> set[int]:
        return set(digests)

    def write(self, rows: Iterable[Row]) -> None:
        self._rows.update((row.number, row) for row in rows)

    def finish(self, about: dict[str, Any]) -> None:
        self._about = about

    def column(self, name: str, start: int, stop: int) -> Iterator[tuple[int, Any]]:
        """The numbers in a range, each with its label or its spikes."""
        return ((n, getattr(self._rows[n], name)) for n in range(start, stop))


class FileStore:
    """A data set's samples in an SQLite file. The store keeps no connection open, so it can be pickled and forked.

    A finished set stays as it is until its successor is finished too: until then, changed samples wait in the table
    `pending`. The file's edition, a random number, changes whenever a sample that could be read is replaced.
    """

    def __init__(self, path: PathLike) -> None:
        self._path, self._name = Path(os.path.abspath(path)), str(path)
        self._edition: int | None = None
        self._format, self._table = FORMAT, "samples"

    def _damaged(self, part: str) -> RetinaError:
        return RetinaError(f"{self._name} is damaged: {part}. Encode the same samples to it again, or delete it.")

    @contextlib.contextmanager
    def _open(self, mode: str = "rw") -> Iterator[sqlite3.Connection]:
        """One transaction. It is not read-only, as a reader must be able to undo a write that was cut short."""
        if mode == "rw" and not self._path.is_file():
            raise RetinaError(f"Cannot read {self._name}: there is no such file.")
        try:
            connection = sqlite3.connect(f"{self._path.as_uri()}?mode={mode}", uri=True, timeout=60)
            with contextlib.closing(connection), connection:
                connection.execute("BEGIN")
                edition = connection.execute("PRAGMA user_version").fetchone()[0]
                if self._edition not in (None, edition):
                    raise RetinaError(
                        f"{self._name} has been encoded again since this data set was opened. Give each set a file of "
                        "its own, or open the new one with rb.load_dataset."
                    )
                self._edition = edition
                yield connection
        except (sqlite3.Error, UnicodeDecodeError) as error:
            foreign = "not a database" in str(error) or "no such table" in str(error)
            problem = "it is not a data set of spikes" if foreign else error
            raise RetinaError(f"Cannot use {self._name}: {problem}.") from error

    def _new_edition(self, database: sqlite3.Connection) -> None:
        self._edition = 1 + secrets.randbelow(2**31 - 1)
        database.execute(f"PRAGMA user_version = {self._edition}")

    def about(self) -> dict[str, Any]:
        """The description of the set, with each layer's positions under "cells". It is empty for a new file."""
        with self._open() as database:
            if (found := database.execute("SELECT * FROM about").fetchone()) is None:
                return {}
            try:
                about = dict(json.loads(found[0]))
            except (TypeError, ValueError):
                raise self._damaged("its description cannot be read") from None
            if len(found) > 1 and found[1] != _checksum(found[0]):
                raise self._damaged("its description fails its checksum")
            self._format = about.get("format", 0)
            if self._format not in (1, FORMAT):
                raise RetinaError(
                    f"{self._name} has format {self._format}, and this version reads {FORMAT}. Upgrade retina-brian."
                )
            if self._format > 1:
                cells = database.execute("SELECT layer, places, checksum FROM cells ORDER BY rowid").fetchall()
                if not cells or any(_checksum(places, _checksum(layer)) != own for layer, places, own in cells):
                    raise self._damaged("the positions of its cells fail their checksum")
                about["cells"] = {layer: np.frombuffer(places, "<f8").reshape(2, -1) for layer, places, _ in cells}
            return about | {"leading_samples": _leading(database) if about["samples"] is None else None}

    def column(self, name: str, start: int, stop: int) -> Iterator[tuple[int, Any]]:
        """The numbers in a range, each with its label or its spikes. Format 1 has no checksums."""
        checksum = f"{name}_checksum" if self._format > 1 else "NULL"
        query = f"SELECT number, {name}, {checksum} FROM samples WHERE number >= ? AND number < ? ORDER BY number"
        with self._open() as database:
            rows = database.execute(query, (start, stop))
            for number in range(start, stop):
                found, value, own = next(rows, (None, None, None))
                if found != number or not isinstance(value, str | bytes):
                    raise self._damaged(f"sample {number} is missing")
                if self._format > 1 and own != _checksum(value, number):
                    raise self._damaged(f"sample {number} fails the checksum of its {name}")
                yield number, value

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        check_writable(self._name)
        real = self._path.resolve()
        with sole_writer(real.with_name(f".{real.name}.lock"), self._name):
            if not (self._path.exists() and self._path.stat().st_size):
                with self._open("rwc") as database:
                    for table in _TABLES:
                        database.execute(table)
                    self._new_edition(database)
            yield

    def _describe(self, database: sqlite3.Connection, about: Mapping[str, Any]) -> None:
        text = json.dumps(
            {key: about[key] for key in about if key not in ("cells", "leading_samples")} | {"format": FORMAT}
        )
        database.execute("DELETE FROM about")
        database.execute("DELETE FROM cells")
        database.execute("INSERT INTO about VALUES (?, ?)", [text, _checksum(text)])
        for layer, places in about["cells"].items():
            blob = np.asarray(places, "<f8").tobytes()
            database.execute("INSERT INTO cells VALUES (?, ?, ?)", [layer, blob, _checksum(blob, _checksum(layer))])

    def _upgrade(self, database: sqlite3.Connection) -> None:
        """Give a file of format 1 the tables and checksums of today, with all its samples."""
        database.create_function("checksum", 2, _checksum)
        database.execute("DROP TABLE about")
        database.execute("ALTER TABLE samples RENAME TO unchecked")
        for table in _TABLES:
            database.execute(table)
        database.execute(
            "INSERT INTO samples SELECT *, checksum(label, number), checksum(spikes, number) FROM unchecked"
        )
        database.execute("DROP TABLE unchecked")
        self._new_edition(database)
        self._format = FORMAT

    def begin(self, about: dict[str, Any]) -> None:
        earlier = self.about()
        is_finished = earlier.get("samples") is not None
        self._table = "pending" if is_finished else "samples"
        with self._open() as database:
            if len(database.execute("PRAGMA table_info(about)").fetchall()) == 1:
                self._upgrade(database)
            self._describe(database, earlier if is_finished else about)
            if not is_finished:  # rows beyond a gap would join the readable ones without having been compared
                _set_aside(database, _leading(database))

    def missing(self, digests: Mapping[int, str]) -> set[int]:
        """Which of these rows must be encoded, because the file has them damaged, different, or not at all."""
        span = min(digests), max(digests)
        with self._open() as database:
            held, waiting = (_intact_digests(database, table, span) for table in ("samples", "pending"))
            changed = {number for number, digest in digests.items() if held.get(number) != digest}
            if self._table == "pending":
                stale = [[number] for number in waiting if waiting[number] != digests[number] or number not in changed]
                database.executemany("DELETE FROM pending WHERE number = ?", stale)
                return {number for number in changed if waiting.get(number) != digests[number]}
            if others := changed & held.keys():  # the unfinished set was another from here on
                _set_aside(database, min(others))
                self._new_edition(database)
                changed |= {number for number in digests if number > min(others)}
                waiting = _intact_digests(database, "pending", span)
            kept = [[number] for number in changed if waiting.get(number) == digests[number]]
            database.executemany("INSERT INTO samples SELECT * FROM pending WHERE number = ?", kept)
            database.executemany("DELETE FROM pending WHERE number = ?", kept)
            return changed - {number for (number,) in kept}

    def write(self, rows: Iterable[Row]) -> None:
        checked = ((*row, _checksum(row.label, row.number), _checksum(row.spikes, row.number)) for row in rows)
        with self._open() as database:
            database.executemany(f"INSERT OR REPLACE INTO {self._table} VALUES (?, ?, ?, ?, ?, ?)", checked)

    def finish(self, about: dict[str, Any]) -> None:
        """Make the new set the file's, in one transaction."""
        count = about["samples"]
        with self._open() as database:
            if self._table == "samples":
                database.execute("DELETE FROM pending")
            query = "SELECT count(*) FROM samples WHERE number >= ? OR number IN (SELECT number FROM pending)"
            replaced = database.execute(query, [count]).fetchone()[0]
            database.execute("INSERT OR REPLACE INTO samples SELECT * FROM pending")
            database.execute("DELETE FROM pending")
            database.execute("DELETE FROM samples WHERE number >= ?", [count])
            self._describe(database, about)
            if replaced:
                self._new_edition(database)
        if replaced:
            notice(f"{replaced:,} samples that {self._name} held before have been replaced or removed.")


def _leading(database: sqlite3.Connection) -> int:
    """How many samples there are from the first on, without a gap."""
    numbers = [number for (number,) in database.execute("SELECT number FROM samples ORDER BY number")]
    return next((place for place, number in enumerate(numbers) if place != number), len(numbers))


def _set_aside(database: sqlite3.Connection, first: int) -> None:
    """Hide the samples of an unfinished set from a number on. Each comes back if the new run finds it unchanged."""
    database.execute("INSERT OR REPLACE INTO pending SELECT * FROM samples WHERE number >= ?", [first])
    database.execute("DELETE FROM samples WHERE number >= ?", [first])


def _intact_digests(database: sqlite3.Connection, table: str, span: tuple[int, int]) -> dict[int, str | None]:
    """The digest of each row in a span of numbers, or None where the row fails a checksum."""
    rows = database.execute(f"SELECT * FROM {table} WHERE number BETWEEN ? AND ?", span)
    return {
        number: digest if sums == [_checksum(label, number), _checksum(spikes, number)] else None
        for number, digest, label, spikes, *sums in rows
    }


Store = MemoryStore | FileStore
