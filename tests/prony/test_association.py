import numpy as np
import pytest
from truth import MODES, assert_modes, confirmed, dealt, nearest, poles_of, residues_of, response, ringdown

from distprony import analyze
from distprony.prony.association import Candidates, Tolerance, associate
from distprony.prony.residues import Model


def candidates(modes, energy=None):
    return Candidates(poles_of(modes), np.ones(len(modes)) if energy is None else np.array(energy))


def test_both_phases_pair_signal_poles_and_leave_extraneous_ones():
    forward = candidates([(0.3, 6), (0.8, -2), (1.5, 4)])
    reflected = candidates([(1.5, -4), (0.81, -3), (0.31, 5)])
    assert associate(forward, reflected, Tolerance()) == [(0, 2), (1, 1)]


def test_the_most_energetic_pole_chooses_first():
    reflected = candidates([(0.50, 5), (0.52, 5)], energy=[1, 100])
    assert associate(candidates([(0.50, 5)]), reflected, Tolerance()) == [(0, 1)]


@pytest.mark.parametrize(("tolerance", "pairs"), [((0.05, 10), 1), ((0.02, 10), 0), ((0.05, 3), 0)])
def test_tolerances(tolerance, pairs):
    assert len(associate(candidates([(0.5, 9)]), candidates([(0.53, 5)]), Tolerance(*tolerance))) == pairs


def test_an_undamped_mode_whose_estimates_straddle_the_boundary_is_kept():
    assert associate(candidates([(0.7, 0.1)]), candidates([(0.7, -0.1)]), Tolerance()) == [(0, 0)]


def test_pseudo_energy_is_follums_sum():
    time, modes = np.arange(80) / 5, [*MODES, (1.3, -1)]
    residues = residues_of(modes, 3)
    expected = [np.sum(response(time, [mode], residues[[k]]) ** 2) for k, mode in enumerate(modes)]
    model = Model(poles_of(modes), 80, 5, 0)
    energy = model.pseudo_energy(model.gram(response(time, modes, residues)))
    np.testing.assert_allclose(energy, expected)


def test_a_growing_mode_is_confirmed():
    modes = [(0.4, 6.0), (1.1, -1.5)]
    assert_modes(analyze(dealt(ringdown(modes), 2), rate=30, start=0, estimator="fb"), modes)


def test_the_forward_fit_alone_confirms_nothing():
    result = analyze(dealt(ringdown(), 2), rate=30, start=0, estimator="prony")
    assert not confirmed(result)
    for hertz, percent in MODES:
        assert nearest(result, hertz).damping_percent == pytest.approx(percent, abs=0.3)


def test_shapes_are_in_the_channels_units_at_the_windows_start():
    units = np.array([1e-3, 1, 50, 2e4])
    result = analyze({"west": ringdown(channels=4, seconds=25, noise=1e-3) * units}, rate=30, start=2)
    for mode, pole, residue in zip(confirmed(result), poles_of(MODES), residues_of(MODES, 4), strict=True):
        found = mode.shape.amplitude * np.exp(1j * np.radians(mode.shape.phase_deg))
        np.testing.assert_allclose(found, residue * np.exp(2 * pole) * units, rtol=0.01)
        assert mode.shape.pdc == ("west",) * 4
    shares = [mode.energy_share for mode in result.modes]
    assert shares == sorted(shares, reverse=True)
    assert sum(shares) == pytest.approx(1)


def test_fit_snr_is_the_signal_over_the_noise():
    noisy, clean = ringdown(rate=5, noise=0.02), ringdown(rate=5, noise=0)
    expected = 20 * np.log10(np.linalg.norm(noisy) / np.linalg.norm(noisy - clean))
    assert analyze(noisy, rate=5, raw=True).fit_snr_db == pytest.approx(expected, abs=0.6)
