"""What a channel may measure."""

from typing import Literal

Kind = Literal[
    "frequency", "rocof", "speed", "voltage", "current", "active_power", "reactive_power",
    "voltage_angle", "current_angle", "angle", "status", "unknown",
]  # fmt: skip
