import pytest

from metabolic.physiology.suit import weight_of_measurement


# By hand: 0.08² / (0.08² + 0.04²) = 0.8. At 0.4 away the two variances must add up to 0.2², so 0.08² / 0.2² = 0.16.
@pytest.mark.parametrize(("measured_rer", "weight"), [(0.9, 0.8), (1.25, 0.16), (0.45, 0.16)])
def test_a_measured_rer_counts_for_less_when_it_is_far_beyond_its_error(measured_rer, weight):
    assert weight_of_measurement(0.85, 0.08, measured_rer, 0.04) == pytest.approx(weight)
