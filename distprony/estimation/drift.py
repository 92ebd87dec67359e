"""Whether a cluster of poles is really one mode whose frequency or damping drifts."""

import numpy as np

from distprony.arrays import TINY, Flags
from distprony.estimation.likelihood import Likelihood


def drift_misfit(fit: Likelihood, pole: int, cluster: Flags) -> float:
    """The energy by which the cluster's waves, along that pole's shape, differ from exp(a polynomial in time).

    The polynomial has one degree more than a fixed pole needs for each further pole in the cluster.
    """
    model, products = fit.model, fit.shape_products
    carrier = np.exp(1j * fit.poles[pole].imag * model.time)
    envelope = model.waves[:, cluster] @ products[pole, cluster] / np.sqrt(products[pole, pole].real) / carrier
    size = abs(envelope) + TINY
    powers = np.vander(np.linspace(-1, 1, model.count), cluster.sum() + 1)
    logarithm = np.log(size) + 1j * np.unwrap(np.angle(envelope))
    smooth = powers @ np.linalg.lstsq(size[:, None] * powers, size * logarithm)[0]
    return float(np.sum(abs(envelope - np.exp(smooth.real.clip(max=100) + 1j * smooth.imag)) ** 2) / 2)
