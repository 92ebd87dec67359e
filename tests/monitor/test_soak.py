import pytest
from soak import soak


@pytest.mark.slow
def test_a_monitor_tells_the_truth_through_mishaps():
    counts, _ = soak(0, ["a clock that steps and returns", "an error flag", "kill"], quiet_s=200)
    assert counts == dict.fromkeys(counts, 0)
