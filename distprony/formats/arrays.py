"""Arrays of samples x channels."""

from typing import Any

import numpy as np

from distprony.formats.channels import numbered
from distprony.formats.reading import Reading
from distprony.signals.recording import Recording


def from_array(array: Any, reading: Reading) -> Recording:
    try:
        if np.iscomplexobj(array):
            raise ValueError
        samples = np.ma.filled(np.asanyarray(array, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise reading.error("not a path, a DataFrame or an array of real numbers.") from None
    if samples.ndim not in (1, 2) or not samples.size:
        raise reading.error(f"an array of shape {samples.shape}. Give samples x channels.")
    samples = np.asarray(samples).reshape(len(samples), -1)
    return Recording(samples, reading.given_rate(), numbered(samples.shape[1]))
