import pytest
from soak import MISHAPS, soak


@pytest.mark.slow
def test_a_monitor_tells_the_truth_through_every_mishap():
    counts, _ = soak(0, MISHAPS, quiet_s=200)
    assert counts == dict.fromkeys(counts, 0)
