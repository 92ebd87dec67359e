"""Pairing voltages with currents, by headers and by a map."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import distprony
from distprony.formats.channels import described
from distprony.pdc.pairing import pair
from distprony.tasks.location.maps import read_map


def typed(pattern, *stems, types=("VPM", "VPA")):
    return [described(pattern.format(stem, each), each, labels=(stem, each)) for stem in stems for each in types]


def named(*names):
    return [described(name) for name in names]


CURRENT = {"types": ("IPM", "IPA")}
HEADERS = {
    "contest": (
        typed("{} {}", "12|DELTA   20.0") + typed("{} {}", *["12|DELTA   20.0|7|POWER 500.|1"] * 2, **CURRENT),
        [("12", "7", 2)],
        {"12"},
    ),
    "ISO-NE": (
        typed("{} {}", "Sub:6:Ln:4-6", "Sub:6:Gen:Gen1", "Sub:2:Ln:3", types=("VM", "VA", "IM", "IA")),
        [("Sub:6", "Sub:4", 2), ("Sub:6", "Sub:6:Gen:Gen1", 6), ("Sub:2", "", 10)],
        {"Sub:6:Gen:Gen1"},
    ),
    "JSIS": (
        typed("{}.{}", "BUS1", "BUS10") + typed("{}.{}", "BUS1_BUS10", "BUS10.LINE4", "BUS3_X", **CURRENT),
        [("BUS1", "BUS10", 4), ("BUS10", "", 6)],
        set(),
    ),
    "three phases": (
        typed("{} {}", "PMU1:VA", "PMU1:VB", "PMU1:VC") + typed("{} {}", "PMU1:IC", "PMU1:IB", "PMU1:IA", **CURRENT),
        [("PMU1", "", 10)],
        set(),
    ),
    "sequences": (
        typed("{} {}", "ELM:V1", "ELM:V2", "ELM:VA") + typed("{} {}", "ELM:IA", "ELM:I2", "ELM:I1", **CURRENT),
        [("ELM", "", 10)],
        set(),
    ),
    "a station's feeders": (
        typed("{} {}", "ELM:BUS A") + typed("{} {}", "ELM:OAK LINE", "OTHER:FIR", **CURRENT),
        [("ELM:BUS A", "", 2)],
        set(),
    ),
    "one PMU": (named("CurrentMag", "CurrentAng", "VoltageMag", "VoltageAng"), [("bus", "", 0)], set()),
    "P and Q": (
        named("Bus 1 voltage (kV)", "Bus 1 angle (deg)", "Bus 1 to Bus 7 P (MW)", "Bus 1 to Bus 7 Q (Mvar)"),
        [("Bus 1", "Bus 7", 2)],
        set(),
    ),
}


@pytest.mark.parametrize(("channels", "terminals", "generators"), HEADERS.values(), ids=HEADERS)
def test_headers_are_paired(channels, terminals, generators):
    paired = pair(channels)
    assert [(each.bus, each.far_bus, each.flow[0]) for each in paired.terminals] == terminals
    assert paired.generators == generators


def test_a_written_map_changes_nothing_until_it_is_edited(tmp_path):
    names = [
        "East, A voltage",
        "East, A angle",
        "x current",
        "y current angle",
        "East, A to G5 MW",
        "East, A to G5 Mvar",
    ]
    table, path = pd.DataFrame(np.random.default_rng(0).normal(size=(90, 6)), columns=names), tmp_path / "map.csv"
    first = distprony.inspect(table, rate=30, write_map=path)
    assert first.unpaired == ("x current", "y current angle")
    assert "not paired" in str(first)
    assert replace(distprony.inspect(table, rate=30, map=path), settings=first.settings) == first
    with pytest.raises(distprony.InputError, match="a new file"):
        distprony.inspect(table, rate=30, write_map=path)
    edited = path.read_text().replace('current","","",1', 'current","East, A","N",-1')
    path.write_text(edited.replace('angle","",""', 'angle","East, A","N"').replace('"yes"', '"no"'))
    found = distprony.inspect(table, rate=30, map=path).terminals
    assert [(each.far_bus, each.sign, each.generator) for each in found] == [("N", -1, None), ("G5", 1, None)]
    assert first.terminals[0].generator == "G5"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no column bus or channel"),
        ("bus,regoin\n1,A", "line 1.*Did you mean region"),
        ("bus,region\n1,A\n1,B", "line 3.*had region A"),
        ("bus,region\n1,A,B", "line 2.*under no heading"),
        ("channel,sign\nx,2", "line 2.*Give 1 or -1"),
        ("bus,generator\n1,maybe", "Give yes or no"),
        ("bus,region\n,A", "line 2.*not what of"),
        ("bus,region\n1,West\n2,WEST", "line 3.*region 'WEST' is 'West' on line 2"),
        ("channel,bus,far_bus\nx,Hill,Dale\ny,Dale,Hill.", "line 3.*bus 'Hill.' is 'Hill' on line 2"),
        ("bus,region\nCaf\xe9,A\nCafe\u0301,A", "line 3.*one spelling"),
    ],
)
def test_a_bad_map_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "map.csv").write_text(text, encoding="utf-8")
    with pytest.raises(distprony.InputError, match=f"map.csv.*{message}"):
        read_map(tmp_path / "map.csv")


def test_a_map_may_hold_remarks_and_a_spreadsheets_numbers(tmp_path):
    text = "channel;Remarks;sign;bus;region\nx;new CT;1,00E+00;West;WEST\ny;;\N{MINUS SIGN}1\n;to be checked\n"
    (tmp_path / "map.csv").write_text(text, encoding="utf-8")
    rows = [(row.channel, row.sign, row.bus, row.region) for row in read_map(tmp_path / "map.csv")]
    assert rows == [("x", "1", "West", "WEST"), ("y", "-1", "", "")]


def test_a_map_is_read_in_the_encoding_that_is_given(tmp_path):
    (tmp_path / "map.csv").write_text("bus,region\n\u0141\xf3d\u017a,A\n", encoding="cp1250")
    assert read_map(tmp_path / "map.csv", "cp1250")[0].bus == "\u0141\xf3d\u017a"
