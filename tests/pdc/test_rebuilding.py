"""What a coordinator can rebuild from a PDC's replies. Each statement of docs/privacy.md has its test here."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import convolution_matrix, eigh
from scipy.stats import ortho_group
from sites import WINDOW, InProcess
from truth import MODES, poles_of, residues_of, response, ringdown

from distprony.prony.residues import Model
from distprony.protocol import Describe, Failure, Selection
from distprony.settings.serving import Policy
from distprony.tasks.ringdown import messages as m
from distprony.tasks.ringdown.estimator.noise import GROWTHS, damped_spectra
from distprony.tasks.ringdown.pdc.window import ConditionedWindow

COUNT, RATE, ORDER = 120, 6.0, 36
WHOLE = m.WindowId(None, 0.0, RATE, COUNT, ORDER, False)
STRICT = Policy(refuse=["shapes", "factors"], min_channels=8)
NOISY = ringdown(channels=8, noise=0.1)
# With a constant and the Nyquist frequency left aside, their waves span every window.
EVERY_TONE = 2j * np.pi * RATE * (np.arange(COUNT // 2) + 0.5) / COUNT


def conditioned(samples):
    site = InProcess({"a": samples}, Policy())
    return ConditionedWindow(site.services["a"]._source.open(Selection()), WHOLE).conditioned.samples


def error(rebuilt, true):
    """Relative, after the best sign and scale."""
    return np.sqrt(max(1 - (rebuilt @ true) ** 2 / (rebuilt @ rebuilt) / (true @ true), 0))


def leading(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors[:, -1] * np.sqrt(values[-1])


def opened(samples, policy, *globs):
    site = InProcess({"a": samples}, policy)
    site.ask(Describe(Selection(globs)))
    return site


def products(site, reweighted_by=None):
    """The sum over channels of y y^T, from the fit of as many poles as there are samples."""
    weighting = None if reweighted_by is None else m.Weighting(reweighted_by, 3)
    basis = Model(EVERY_TONE, COUNT, RATE, 0).basis
    return basis @ site.ask(m.FitPoles(WHOLE._replace(weighting=weighting), EVERY_TONE, 0, 0.0, False)).gram @ basis.T


def from_spectra(spectra):
    """Under the envelopes 1 and a^t, the autocorrelations satisfy R1(z / a) X(1 / z) = R0(z) X(a^2 / z)."""
    plain, damped = (np.roll(np.fft.irfft(row), COUNT - 1)[:-1] for row in (spectra[2], spectra[1]))
    a, lags = np.exp(GROWTHS[1] / COUNT), np.arange(1 - COUNT, COUNT)
    equations = (
        convolution_matrix(damped * a**-lags, COUNT)
        - convolution_matrix(plain, COUNT) * a ** (2 * np.arange(COUNT))[::-1]
    )
    return np.linalg.svd(equations)[2][-1][::-1]


def test_an_ordinary_coordinator_gets_a_lone_channels_fitted_modes_and_not_what_they_leave():
    site, true = InProcess({"a": NOISY[:, :1]}, Policy(refuse=["shapes"])), conditioned(NOISY[:, :1])[:, 0]
    site.analyze(**WINDOW)
    request, reply, _ = [each for each in site.heard if isinstance(each[0], m.FitPoles) and each[0].scan][-1]
    model = Model(request.poles, COUNT, RATE, request.trend_terms)
    fitted, left = model.basis[:, model.trend_terms :] @ leading(reply.gram), model.residual(true)
    clean = conditioned(response(np.arange(600) / 30, MODES, residues_of(MODES, 8))[:, :1])[:, 0]
    less_trend = Model(request.poles[:0], COUNT, RATE, request.trend_terms).residual
    assert error(less_trend(fitted), less_trend(clean)) < 0.06 < error(less_trend(fitted), less_trend(true)) < 0.12
    assert error(from_spectra(damped_spectra(left[:, None])), left) < 0.01
    assert error(from_spectra(reply.spectra), left) > 0.9
    summed = [reply for _, reply, _ in site.heard if isinstance(reply, m.ResidualSums)]
    assert summed
    assert all(np.isrealobj(each) and (each >= 0).all() for reply in summed for each in vars(reply).values())


def test_the_local_least_squares_give_a_lone_channels_first_seconds():
    samples = ringdown([(0.4, 9), (0.9, 7)], channels=1)
    factor = np.zeros((ORDER + 1, ORDER + 1))
    factor[np.triu_indices(ORDER + 1)] = opened(samples, Policy()).ask(m.SendFactor(WHOLE)).upper
    gram = factor.T @ factor
    values, vectors = np.linalg.eigh(gram[:-1, :-1] - gram[1:, 1:])
    start, true = vectors[:, abs(values).argmax()], conditioned(samples)[:ORDER, 0]
    assert min(error(start, true), error(start[::-1], true)) < 0.05


@pytest.mark.parametrize("policy", [Policy(), Policy(refuse=["shapes"])])
def test_a_hostile_coordinator_picks_any_channel_unless_a_least_number_is_set(policy):
    assert error(leading(products(opened(NOISY, policy, "ch3"))), conditioned(NOISY)[:, 2]) < 1e-6
    assert isinstance(InProcess({"a": NOISY}, STRICT).ask(Describe(Selection(("ch3",)))), Failure)


def test_shapes_give_a_hostile_coordinator_every_channel_of_a_window():
    rows = opened(NOISY, Policy()).ask(m.SendShapes(WHOLE, EVERY_TONE, 0, len(EVERY_TONE))).residues.values
    gains = np.exp(np.outer(EVERY_TONE, np.arange(5) / 30)).mean(axis=1)
    rebuilt = (Model(EVERY_TONE, COUNT, RATE, 0).waves @ (np.array(rows) * gains[:, None])).real
    np.testing.assert_allclose(rebuilt, conditioned(NOISY), atol=1e-6)


def test_under_the_strict_settings_a_sum_is_the_same_for_any_rotation_of_the_channels():
    replies = []
    for samples in (NOISY, NOISY @ ortho_group.rvs(8, random_state=0)):
        site = InProcess({"a": samples}, replace(STRICT, allow=["waveforms"]))  # which a raw window needs
        site.analyze(**WINDOW, raw=True, analysis_rate=RATE)
        replies.append(next(reply for _, reply, _ in site.heard if isinstance(reply, m.FitSums)))
    for ours, theirs in zip(*(vars(each).values() for each in replies), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-6)


def test_a_hostile_coordinator_still_parts_the_channels_by_having_them_weighted_twice():
    site = opened(NOISY, STRICT)
    first, second = products(site), products(site, reweighted_by=poles_of(MODES))
    span = np.linalg.eigh(first)[1][:, -8:]
    rebuilt = first @ span @ eigh(span.T @ second @ span, span.T @ first @ span)[1]
    assert max(min(error(each, true) for each in rebuilt.T) for true in conditioned(NOISY).T) < 1e-4


def test_no_reply_of_an_analysis_depends_on_a_channels_level():
    heard = []
    for level in (500, 900):
        site = InProcess({"a": pd.DataFrame(NOISY + level).add_suffix(" P (MW)").add_prefix("Line ")}, Policy())
        site.analyze(start=0, method="fusion")
        heard.append(
            [
                value
                for _, reply, _ in site.heard
                for value in vars(reply).values()
                if isinstance(value, float | np.ndarray)
            ]
        )
    for ours, theirs in zip(*heard, strict=True):
        np.testing.assert_allclose(abs(ours), abs(theirs), rtol=1e-3, atol=1e-3 * np.max(abs(ours), initial=0))
