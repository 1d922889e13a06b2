"""The soak's verdict on six samples of 30 minutes."""

import pytest

from tests.chaos.soak import verdict


@pytest.mark.parametrize(
    ("megabytes", "flat"),
    [
        ((55, 57, 57.1, 57.2, 57.3, 57.4), False),
        ((55, 57, 57.1, 57.13, 57.16, 57.19), False),
        ((55, 57, 57.1, 57.1, 57.1, 58), False),
        ((55, 57, 57.1, 57.1, 57.2, 57.21), False),
        ((55, 57, 57.1, 57.2, 57.1, 57.2), True),
        ((55, 57, 57.1, 57.1, 57.1, 57.1), True),
    ],
)
def test_steady_growth_is_not_flat_however_slow(megabytes, flat):
    samples = [[size, 4, 18] for size in megabytes]
    assert verdict(samples, samples, 30).startswith("Flat") == flat


def test_a_descriptor_more_is_not_flat():
    samples = [[57, 4, 18]] * 5 + [[57, 4, 19]]
    assert verdict(samples, samples, 30).startswith("Not flat")
