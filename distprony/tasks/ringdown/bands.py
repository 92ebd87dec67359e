"""Choosing the bands where none is given: the usual one, and one around each oscillation that lies outside it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from statistics import geometric_mean

from ...arrays import Interval, Span
from ...bands import USUAL_BAND_HZ
from ...errors import InputError
from ...estimation.autoregression import BEFORE_CYCLES
from ...notes import Code, Note, Reason
from ...result import Band, Mode, Modes, confirmed
from ...result.concerns import NEGLIGIBLE_SIZE, concerns_in, feared_level, largest_multiple, level_of, worst_mode
from ...result.measured import RAISED, URGENCY
from ..oscillations.track import OscillationTrack
from .choice import ANYWHERE, choose_window, chosen, find_onset, stands_out
from .fitting import WindowFit, WindowFitter
from .oscillations import is_at
from .window import WINDOW_CYCLES, requested_span

MOST_BANDS, MOST_SWINGS = 3, 4
# A band suits an oscillation from this many times its lowest frequency, where a window holds four cycles.
SUITS_FROM = 2.0
# A well damped swing makes no peak to measure. A disturbance is then sought at these multiples of the usual band.
SPEEDS = 1 / 25, 1 / 5, 5, 25, 125


def choose_bands(fitter: WindowFitter) -> tuple[WindowFit, tuple[Band, ...]]:
    """Return the fit that stands for the record, and the further bands that confirm a mode.

    That fit is the usual band's if it confirms a mode, and otherwise that of the largest oscillation that does.
    """
    settings, timeline = fitter.settings, fitter.timeline
    if settings.band or settings.raw or settings.analysis_rate or settings.order or settings.track is not None:
        return _in_other_swings(fitter, choose_window(fitter)), ()
    usual = _fit_in_band(fitter, None, ANYWHERE)
    if isinstance(usual, WindowFit):
        usual = _in_other_swings(fitter, usual)
    in_usual, is_sampled = _confirmed(usual), timeline.slowest_rate_hz >= 2 * USUAL_BAND_HZ[1]
    listed = usual.modes if is_sampled and isinstance(usual, WindowFit) else ()
    # A faster ringdown is only a disturbance inside the usual band's window.
    is_blank = all(mode.reason_code == Reason.DISTURBED_WINDOW for mode in listed)
    confirming = [usual] if in_usual and isinstance(usual, WindowFit) else []
    found = _BandFits(confirming, in_usual) if is_sampled else _BandFits([], [])

    start_s, end_s = requested_span(timeline, settings)
    tracks = [track for track in fitter.oscillations if track.start_s < end_s and track.end_s > start_s]
    worthwhile = [track for track in tracks if is_blank or not _is_minor(track, tracks, listed)]
    for band_hz, within in _bands_around_tracks(worthwhile, is_blank):
        found.add(_fit_in_band(fitter, band_hz, within))
    if is_blank and not found.fits and settings.start is None:
        for band_hz in _disturbed_bands(fitter):
            if found.add(_fit_in_band(fitter, band_hz, ANYWHERE)):
                break
    # Of the further bands, the one with the gravest mode leads.
    further = slice(len(confirming) * is_sampled, None)
    found.fits[further] = sorted(found.fits[further], key=lambda fit: _gravity(fit, fitter), reverse=True)
    if not is_sampled:
        found.fits += confirming
    elif found.fits and not _confirmed(usual) and isinstance(usual, WindowFit):
        # A large swing that is poorly damped and in doubt is not dropped for a smaller one that is sure.
        feared = [mode for mode in usual.modes if feared_level(mode, settings.levels) != "normal"]
        found.fits[:0] = [usual] * (largest_multiple(*feared) > max(largest_multiple(*found.modes), 1))

    first = [*found.fits, *(found.unconfirmed if is_blank else ()), usual][0]
    if isinstance(first, InputError):
        raise first
    others = (Band(fit.window, _unsuited_to(found.fits[:k], fit)) for k, fit in enumerate(found.fits) if k)
    text = "Chose the band {:.3g} to {:.3g} Hz, which suits this record best. Set another with --band."
    notes = [] if first is usual else [Note(Code.BAND_CHOSEN, text.format(*first.window.band_hz))]
    return first.noted(before=notes), tuple(band for band in others if worst_mode(band.modes))


@dataclass
class _BandFits:
    """The fits of the bands tried so far.

    `fits` are those that confirm a new mode, and `modes` are those modes. `unconfirmed` are the other fits whose
    strongest mode lies outside the usual band.
    """

    fits: list[WindowFit]
    modes: list[Mode]
    unconfirmed: list[WindowFit] = field(default_factory=list)

    def add(self, fit: WindowFit | InputError) -> bool:
        """Take in a further band's fit, and return whether it confirms a new mode."""
        if isinstance(fit, InputError):
            return False
        unusual = [mode for mode in _confirmed(fit) if not _suits(USUAL_BAND_HZ, mode.frequency_hz)]
        is_new = not all(any(is_at(mode, known.frequency_hz, fit.window) for known in self.modes) for mode in unusual)
        if is_new:
            self.fits.append(fit)
            self.modes += unusual
        elif fit.modes and not _suits(USUAL_BAND_HZ, fit.modes[0].frequency_hz):
            self.unconfirmed.append(fit)
        return is_new


def _fit_in_band(fitter: WindowFitter, band_hz: Interval | None, within: Span) -> WindowFit | InputError:
    """Choose and fit a window in a band, or return the error that prevents it."""
    try:
        return choose_window(replace(fitter, settings=replace(fitter.settings, band=band_hz)), within)
    except InputError as error:
        return error


def _in_other_swings(fitter: WindowFitter, fit: WindowFit) -> WindowFit:
    """Return the fit of a large oscillation that the chosen window misses, if it says more, or else `fit`.

    A smaller disturbance may find the grid less damped than the largest did. A fault may outdo the swing that follows
    it, and a window on a swing's onset takes its build-up for growth, so a lasting swing is fitted in its last cycles.
    """
    settings, (low, high), length_s = fitter.settings, fit.window.band_hz, WINDOW_CYCLES * fit.window.cycle_s
    if settings.raw or (settings.start, settings.end, settings.track) != (None, None, None):
        return fit
    large = [own for own in fitter.oscillations if own.is_large and not own.fundamental and low < own.hertz < high]
    for track in sorted(large, key=lambda track: -track.lead.multiple)[:MOST_SWINGS]:
        end_s, (first_s, last_s) = min(track.end_s, fitter.timeline.end_s), fit.window.span
        if not _confirmed(fit) and end_s - length_s >= max(track.start_s, first_s):
            given = replace(settings, start=end_s - length_s, end=end_s)
            other = _fit_in_band(replace(fitter, settings=given), settings.band, ANYWHERE)
            shows_it = any(track.is_raised or is_at(mode, track.hertz, fit.window) for mode in _confirmed(other))
            why = "in the lasting oscillation" * shows_it
        elif not track.is_raised and (track.start_s > last_s or end_s < first_s):
            other = _fit_in_band(fitter, settings.band, (track.start_s - length_s / 2, end_s + length_s))
            why = "after a smaller disturbance that is less damped" * _is_graver(other, fit, fitter)
        else:
            continue
        if why and isinstance(other, WindowFit):
            notes = (note for note in other.notes if note.code not in (Code.WINDOW_CHOSEN, Code.NO_DISTURBANCE))
            fit = replace(other, notes=(chosen(other.span, why), *notes))
    return fit


def _confirmed(fit: WindowFit | InputError) -> list[Mode]:
    return confirmed(fit.modes) if isinstance(fit, WindowFit) else []


def _disturbed_bands(fitter: WindowFitter) -> list[Interval]:
    """Return the bands in which the record is struck or opens with a swing, the strongest first."""
    timeline, strengths = fitter.timeline, dict[Interval, float]()
    for speed in SPEEDS:
        band_hz = _band_around(speed)
        if timeline.slowest_rate_hz >= 2 * band_hz[1] and (timeline.end_s - timeline.start_s) * speed >= WINDOW_CYCLES:
            found = find_onset(fitter.engine, timeline, ANYWHERE, 1 / speed).disturbance
            is_struck, opens = found.abrupt and found.calm_before, found.ringing_s < timeline.start_s + 1 / speed
            if is_struck or (opens and stands_out(found)):
                strengths[band_hz] = found.strength
    return sorted(strengths, key=lambda band_hz: -strengths[band_hz])


def _unsuited_to(earlier: list[WindowFit], fit: WindowFit) -> Modes:
    """Return a fit's modes, but for those that the band of an earlier one suits."""
    return tuple(m for m in fit.modes if not any(_suits(other.window.band_hz, m.frequency_hz) for other in earlier))


def _is_graver(other: WindowFit | InputError, fit: WindowFit, fitter: WindowFitter) -> bool:
    """Return whether the other fit is an alert or an alarm, and of a higher level than this one."""
    theirs, ours = (level_of(concerns_in(_confirmed(own), (), fitter.settings.levels)) for own in (other, fit))
    return theirs in RAISED and URGENCY.index(theirs) > URGENCY.index(ours)


def _gravity(fit: WindowFit, fitter: WindowFitter) -> list[tuple[float, ...]]:
    return [concern.gravity for concern in concerns_in(confirmed(fit.modes), (), fitter.settings.levels)[:1]]


def _is_minor(track: OscillationTrack, tracks: Sequence[OscillationTrack], modes: Sequence[Mode]) -> bool:
    """Return whether an oscillation is faint, or is no alert and negligible beside the largest swing of its kind."""
    quantity = track.lead.quantity
    fitted = (size.amplitude for mode in modes for size in mode.largest if (size.kind, size.unit) == quantity)
    largest = max([*fitted, *(other.size_in(quantity) for other in tracks)])
    return track.is_faint or (track.lead.observation.size < NEGLIGIBLE_SIZE * largest and not track.is_raised)


def _bands_around_tracks(tracks: Iterable[OscillationTrack], is_blank: bool) -> Iterator[tuple[Interval, Span]]:
    """Yield a band, and the span in which to seek its window, for each oscillation outside the usual band.

    The largest comes first, and harmonics are passed over. So are small standing lines, unless the usual band
    `is_blank`.
    """
    notable = [
        track
        for track in tracks
        if not track.fundamental and (track.has_risen or track.is_large or (is_blank and track.lasts))
    ]
    left = sorted(notable, key=lambda track: (track.is_raised, not track.is_faint, track.lead.multiple), reverse=True)
    for _ in range(MOST_BANDS):
        lead = next((track for track in left if not _suits(USUAL_BAND_HZ, track.hertz)), None)
        if lead is None:
            return
        around = _band_around(lead.hertz)
        hertz = geometric_mean([lead.hertz, min(track.hertz for track in left if _suits(around, track.hertz))])
        yield _band_around(hertz), (lead.start_s - BEFORE_CYCLES / hertz, lead.end_s + WINDOW_CYCLES / hertz)
        left = [track for track in left if not _suits(_band_around(hertz), track.hertz)]


def _band_around(hertz: float) -> Interval:
    """Return the usual band, scaled so that its cycle is about that of this frequency."""
    low, high = (float(f"{edge * float(f'{hertz:.2g}'):.6g}") for edge in USUAL_BAND_HZ)
    return low, high


def _suits(band_hz: Interval, hertz: float) -> bool:
    return SUITS_FROM * band_hz[0] <= hertz <= band_hz[1]
