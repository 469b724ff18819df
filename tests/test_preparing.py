import numpy as np
import pytest

import retina_brian as rb


@pytest.mark.parametrize(
    ("frames", "changes", "seconds"), [(1, {}, 1), (3, {}, 0.06), (3, {"duration": "30 ms"}, 0.03)]
)
def test_a_run_lasts_as_its_configuration_says_or_as_its_film_or_one_second(frames, changes, seconds):
    result = rb.analog_response(rb.load_config("cat_x", changes), np.full((frames, 5, 5), 0.5))
    assert result.duration == pytest.approx(seconds)
