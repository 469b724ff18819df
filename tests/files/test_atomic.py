from pathlib import Path

import pytest

import retina_brian as rb
from retina_brian.files import atomic


@pytest.mark.parametrize("refusals", [2, 99])
def test_locked_file_is_tried_again_and_the_new_one_is_never_lost(tmp_path, monkeypatch, refusals):
    target, replace, tries = tmp_path.resolve() / "index.csv", Path.replace, []
    target.write_text("old")

    def as_on_windows(path, to):
        if to == target and len(tries) < refusals:
            tries.append(to)
            raise PermissionError(13, "The process cannot access the file")
        return replace(path, to)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    if refusals == 2:
        atomic.write_text(target, "new")
    else:
        with pytest.raises(rb.RetinaError, match=r"has it open.*saved as index-"):
            atomic.write_text(target, "new")
    assert sorted(path.read_text() for path in tmp_path.iterdir()) == ["new"] + ["old"] * (refusals > 2)


def test_a_remembered_array_is_computed_once_and_again_if_its_file_is_damaged(tmp_path, monkeypatch):
    import numpy as np

    from retina_brian.files.cache import remembered

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    calls = []

    def squares(count):
        return remembered("squares", count, lambda: calls.append(count) or np.arange(count) ** 2).tolist()

    assert [squares(3), squares(3), squares(2)] == [[0, 1, 4], [0, 1, 4], [0, 1]]
    for path in tmp_path.glob("*/*.npz"):
        path.write_bytes(path.read_bytes().replace(np.int64(4).tobytes(), np.int64(5).tobytes()))
    assert (squares(3), calls) == ([0, 1, 4], [3, 2, 3])
    for count in range(4, 60):
        squares(count)
    assert len(list(tmp_path.glob("*/*.npz"))) <= 41
