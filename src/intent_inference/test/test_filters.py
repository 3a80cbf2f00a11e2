import numpy as np
import pytest
from scipy.signal import lfilter

from intent_inference.features.filters import ExponentialAverage, exponential_average


@pytest.mark.parametrize("count", [1, 2, 32, 33, 1024, 1100, 40_000])
@pytest.mark.parametrize("keep", [0.0, 0.3, 0.999])
def test_an_exponential_average_of_a_block_is_the_recursive_filter(count, keep):
    random = np.random.default_rng(0)
    rows, state = random.normal(size=(count, 2, 3)), random.normal(size=(2, 3))
    before = rows.copy()

    found = exponential_average(rows, keep, state)

    expected, _ = lfilter([1 - keep], [1, -keep], rows, axis=0, zi=keep * state[None])
    np.testing.assert_allclose(found, expected, atol=1e-12)
    np.testing.assert_array_equal(rows, before)


def test_smoothed_probabilities_do_not_depend_on_the_batches_even_in_their_last_bit():
    rows = np.repeat([[1.0, 0.0], [0.4, 0.6]], 300, axis=0)
    one_by_one = ExponentialAverage(0.1, 0.02)

    whole = ExponentialAverage(0.1, 0.02)(rows)

    np.testing.assert_array_equal(whole, np.concatenate([one_by_one(row[None]) for row in rows]))
