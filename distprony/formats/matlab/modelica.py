"""The results of Dymola and OpenModelica: `dataInfo` says in which matrix, and column, each name's values lie."""

import re
from typing import Any

import numpy as np

from distprony.formats import limits
from distprony.formats.channels import described
from distprony.formats.reading import Reading
from distprony.formats.tabular.assembly import from_table
from distprony.formats.tabular.table import Table
from distprony.signals.recording import Channel, Recording

# The first matrix holds the parameters, which do not change.
TRAJECTORIES = 2


def is_modelica(variables: dict[str, Any]) -> bool:
    return "Aclass" in variables


def from_modelica(variables: dict[str, Any], reading: Reading) -> Recording:
    reading.format = "Modelica result"
    if not {"name", "dataInfo", "data_2"} <= variables.keys():
        raise reading.error("this Modelica file holds no trajectories. Give the result of a simulation.")
    is_transposed = "binTrans" in _lines(variables["Aclass"])
    stored = {name: value.T if is_transposed else value for name, value in variables.items() if hasattr(value, "T")}
    names, places = _lines(stored["name"]), stored["dataInfo"].astype(int)
    descriptions = _lines(stored["description"]) if "description" in stored else []
    # A negative column is an alias with the opposite sign.
    varying = np.flatnonzero((places[:, 0] == TRAJECTORIES) & (abs(places[:, 1]) > 1))
    limits.check_shape(len(stored["data_2"]), len(varying), reading)
    columns = np.r_[1, places[varying, 1]]
    channels = [described(names[k], unit=_unit("".join(descriptions[k : k + 1]))) for k in varying.tolist()]
    numbers = stored["data_2"][:, abs(columns) - 1] * np.sign(columns).astype(float)
    return from_table(Table([Channel("time", unit="s"), *channels], numbers, list(range(len(columns)))), reading)


def _lines(letters: Any) -> list[str]:
    return ["".join(row).strip("\0 ") for row in letters]


def _unit(description: str) -> str:
    """As in "Rotor angle [rad|deg]", where the second is only for display."""
    found = re.search(r"\[([^\[\]|:]+)[^\[\]]*\]$", description)
    return found[1] if found and found[1] != "1" else ""
