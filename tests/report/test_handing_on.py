"""What makes a report fit to hand on, and a result fit for a notebook."""

import base64
import re
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from truth import ringdown

import distprony
from distprony.tasks.ringdown.options import Settings

STAMPS = pd.date_range("2026-07-01 16:00", periods=1500, freq=pd.Timedelta(seconds=1 / 30), tz="UTC")
TABLE = pd.DataFrame(40 * ringdown(channels=2, seconds=50, onset=20), STAMPS, ["A P (MW)", "B P (MW)"])
RESULT = distprony.analyze(TABLE)


def test_a_report_has_the_users_words_as_text_and_times_in_their_zone(tmp_path):
    RESULT.to_html(path := tmp_path / "page.html", title="<i>Trip</i>", remarks="a & b", zone="America/New_York")
    page = path.read_text(encoding="utf-8")
    assert all(text in page for text in ("&lt;i&gt;Trip", "a &amp; b", "2026-07-01 12:00:20", " EDT"))
    assert page.index("<img") < page.index("Whether to worry") < page.index("Methods and checks")
    waveform = base64.b64decode(re.search('base64,([^"]*)', page)[1]).decode()
    assert ("12:00:20" in waveform, "EDT" in waveform) == (True, True)
    assert "16:00:20" in str(RESULT)
    with pytest.raises(distprony.InputError, match="Mars"):
        RESULT.to_html(path, zone="Mars")


def test_one_mode_is_reconstructed_on_the_datas_own_index():
    parts = [RESULT.reconstruct("A P (MW)", times=STAMPS[660:1200], mode=k) for k in range(len(RESULT.modes))]
    assert parts[0].index.equals(STAMPS[660:1200])
    assert np.std(sum(parts) - TABLE.iloc[660:1200, 0]) < 0.1 * np.std(TABLE.iloc[660:1200, 0])
    assert {*RESULT.to_pandas().unit} == {"MW"}
    with pytest.raises(distprony.InputError, match="Give seconds"):
        distprony.analyze(TABLE.to_numpy(), rate=30).reconstruct("ch1", times=STAMPS)


@pytest.mark.parametrize("name", [option.name for option in fields(Settings)])
def test_an_argument_of_the_wrong_type_is_named(name):
    with pytest.raises(distprony.InputError, match=name):
        distprony.analyze(TABLE, **{name: object()})
