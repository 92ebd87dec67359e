"""Notes and reasons, which pair a code with a message. Logic goes by the code, and the text is for people.

`docs/reference/generate.py` makes the manual's tables of codes from the docstrings here.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, TypeVar, cast


class Code(StrEnum):
    """The code that says what a note is about. A released code is never renamed.

    Reading a file
    --------------
    encoding_assumed
        The text is not Unicode, and its encoding was detected. Give `--encoding` if names look wrong.
    eigenvalues_read
        A table of eigenvalues gives no unit for its damping, and one was assumed.
    sheet_chosen
        One of several sheets was read.
    time_column_assumed
        An unnamed column was taken for the time.
    time_unit_assumed
        The unit of the time was assumed.
    date_assumed
        The date, or the order of day and month, was assumed.
    rate_in_doubt
        The stated rate and the stamps disagree.
    clock_step
        A step of the clock, such as the end of summer time or a leap second, was taken out.
    clock_unsynchronised
        A stream's stamps are far from those of the others.
    stamps_repaired
        Stamps were coarse, late or off the grid.
    resampled
        Uneven steps were interpolated.
    rows_reordered
        Rows were sorted or reversed.
    rows_repeated
        Rows with a repeated stamp were left out.
    rows_left_out
        Rows could not be placed in time.
    columns_left_out
        Columns hold text, or have another rate.
    file_left_out
        A file in a folder could not be read.
    damaged
        A file or a stream is cut off or corrupt.
    gaps
        Samples are missing.
    stream_down
        A live stream is not connected.
    more_notes
        Further notes on a folder's files are not listed.
    option_unused
        An option, such as `--rate` or a pattern, had no effect.
    layout_in_doubt
        An array may have its samples and channels the wrong way round.
    kind_in_doubt
        A channel's type contradicts its unit.
    made_phasors
        Waveforms, or real and imaginary parts, were turned into phasors.

    PDCs and their channels
    -----------------------
    pdc_failed
        A PDC was lost or excluded.
    pdc_restarted
        The analysis began again because a PDC forgot it.
    pdc_left_out
        A PDC has nothing usable for the window.
    origin_moved
        The zero of time may have changed with the loss of a PDC.
    data_left_out
        Validation left out under a tenth of some channels' samples, or channels never had a value.
    channels_dropped
        Channels are dead, flat or too full of gaps.
    samples_bridged
        Over 1 % of a PDC's samples were gaps or spikes.
    rounded
        Channels move in steps that the noise does not hide.
    held
        Channels repeat their values between updates.
    interpolated
        Channels are straight lines between points, as a historian's compression leaves them.
    clipped
        Channels are cut off at a bound.
    record_short
        A region's record misses the ringdown, or a record is shorter than the window.
    onsets_differ
        A region is disturbed at another time. Its clock is off, or it holds another event.
    modes_differ
        A region shares no mode with the others, and may hold another event.
    match_in_doubt
        Several of a model's eigenvalues lie within a measured mode's interval.
    shapes_refused
        An owner does not share mode shapes or energy flows.
    pdc_disagrees
        One PDC alone moves a mode beyond its interval.

    The window and the method
    -------------------------
    window_chosen
        The window follows the largest disturbance, or keeps clear of a further one.
    no_disturbance
        A window was chosen, although no disturbance stands out.
    window_moved
        The window that was given held the onset, and was moved past it.
    band_chosen
        The modes are those of a band around a measured oscillation, and not of the usual band.
    band_limited
        The rate is too low for the top of the band.
    windows_skipped
        Some sliding windows could not be analysed.
    plain_consensus
        A fixed step leaves the polynomial near the centralized one, and not at it.
    uneven_weights
        The mixing matrix makes some PDCs count more than others.
    not_converged
        The PDCs did not agree on a polynomial.

    The modes
    ---------
    second_disturbance
        New ringing starts inside the window.
    outside_band
        A strong oscillation lies outside the band.
    sustained
        An oscillation neither grows nor decays, and may be forced.
    few_cycles
        The window holds under three cycles of a mode.
    poor_fit
        The fit leaves over half of the signal unexplained.
    growth_elsewhere
        A mode grows in another window of the record.
    grew_then_decayed
        The oscillation that grows in this window decayed later in the record.
    drifting
        A mode's frequency or damping changes within the window.
    sweep
        The swing's frequency sweeps widely, so a test signal may drive it.

    The measurement
    ---------------
    not_measured
        A PDC's measurement failed, or covered only its most active channels.
    understated
        An oscillation lies above a PMU's usable band, so its size is understated and it may be an alias.

    A scan
    ------
    no_data
        A PDC had no usable data for part of the scan, or some of its channels had none for over a tenth of it.
    no_clear_mode
        A disturbance stood out, but did not ring.
    not_analysed
        An event, a span of a long run, or the weaker of too many oscillations could not be analysed.
    from_a_log
        The events come from a monitor's log, which says nothing of other times.

    Locating a source
    -----------------
    can_locate
        The record has the channels with which `locate` could look for an oscillation's source.
    unpaired
        Currents or powers have no voltage to go with.
    reversed_current
        A current seems reversed, and is left out.
    units_in_doubt
        A terminal's scale was guessed, overruled by recorded P and Q, or unknown, or an angle's offset is lost.
    reactive_swing
        The voltage is driven from one bus, while the energy flow points to another.
    weak_flow
        No energy flow stands above the noise, or a region gave none.
    flows_conflict
        The leading bus is not in the leading region.

    Only in stored files
    --------------------
    uncoded
        The warning was saved before notes had codes.
    old_pdc
        A PDC ran an older release, and the text says what it could not do.
    """

    # Reading a file
    ENCODING_ASSUMED = "encoding_assumed"
    EIGENVALUES_READ = "eigenvalues_read"
    SHEET_CHOSEN = "sheet_chosen"
    TIME_COLUMN_ASSUMED = "time_column_assumed"
    TIME_UNIT_ASSUMED = "time_unit_assumed"
    DATE_ASSUMED = "date_assumed"
    RATE_IN_DOUBT = "rate_in_doubt"
    CLOCK_STEP = "clock_step"
    CLOCK_UNSYNCHRONISED = "clock_unsynchronised"
    STAMPS_REPAIRED = "stamps_repaired"
    RESAMPLED = "resampled"
    ROWS_REORDERED = "rows_reordered"
    ROWS_REPEATED = "rows_repeated"
    ROWS_LEFT_OUT = "rows_left_out"
    COLUMNS_LEFT_OUT = "columns_left_out"
    FILE_LEFT_OUT = "file_left_out"
    DAMAGED = "damaged"
    GAPS = "gaps"
    STREAM_DOWN = "stream_down"
    MORE_NOTES = "more_notes"
    OPTION_UNUSED = "option_unused"
    LAYOUT_IN_DOUBT = "layout_in_doubt"
    KIND_IN_DOUBT = "kind_in_doubt"
    MADE_PHASORS = "made_phasors"
    # PDCs and their channels
    PDC_FAILED = "pdc_failed"
    PDC_RESTARTED = "pdc_restarted"
    PDC_LEFT_OUT = "pdc_left_out"
    ORIGIN_MOVED = "origin_moved"
    DATA_LEFT_OUT = "data_left_out"
    CHANNELS_DROPPED = "channels_dropped"
    SAMPLES_BRIDGED = "samples_bridged"
    ROUNDED = "rounded"
    HELD = "held"
    INTERPOLATED = "interpolated"
    CLIPPED = "clipped"
    RECORD_SHORT = "record_short"
    ONSETS_DIFFER = "onsets_differ"
    MODES_DIFFER = "modes_differ"
    MATCH_IN_DOUBT = "match_in_doubt"
    SHAPES_REFUSED = "shapes_refused"
    PDC_DISAGREES = "pdc_disagrees"
    # The window and the method
    WINDOW_CHOSEN = "window_chosen"
    NO_DISTURBANCE = "no_disturbance"
    WINDOW_MOVED = "window_moved"
    BAND_CHOSEN = "band_chosen"
    BAND_LIMITED = "band_limited"
    WINDOWS_SKIPPED = "windows_skipped"
    PLAIN_CONSENSUS = "plain_consensus"
    UNEVEN_WEIGHTS = "uneven_weights"
    NOT_CONVERGED = "not_converged"
    # The modes
    SECOND_DISTURBANCE = "second_disturbance"
    OUTSIDE_BAND = "outside_band"
    SUSTAINED = "sustained"
    FEW_CYCLES = "few_cycles"
    POOR_FIT = "poor_fit"
    GROWTH_ELSEWHERE = "growth_elsewhere"
    GREW_THEN_DECAYED = "grew_then_decayed"
    DRIFTING = "drifting"
    SWEEP = "sweep"
    # The measurement
    NOT_MEASURED = "not_measured"
    UNDERSTATED = "understated"
    # A scan
    NO_DATA = "no_data"
    NO_CLEAR_MODE = "no_clear_mode"
    NOT_ANALYSED = "not_analysed"
    FROM_A_LOG = "from_a_log"
    # Locating a source
    CAN_LOCATE = "can_locate"
    UNPAIRED = "unpaired"
    REVERSED_CURRENT = "reversed_current"
    UNITS_IN_DOUBT = "units_in_doubt"
    REACTIVE_SWING = "reactive_swing"
    WEAK_FLOW = "weak_flow"
    FLOWS_CONFLICT = "flows_conflict"
    # Only in stored files
    UNCODED = "uncoded"


# Why validation leaves samples out.
CAUSES = {
    "absent": "there were no values",
    "flagged": "the PMU flagged an error",
    "unsynchronised": "the PMU flagged its time as unsure",
    "held": "values were held or stuck",
    "filled": "gaps had been filled with straight lines",
    "repeated": "earlier values were repeated",
    "dead": "the line was dead",
    "clock": "a clock turned the angles",
}


class Reason(StrEnum):
    """The code that says why a mode is tentative.

    Attributes
    ----------
    disturbed_window
        New ringing starts inside the window. `error_leap` is the factor by which the prediction errors leap. End
        the window before it, or start after it.
    near_the_noise
        The mode does not stand clear of the noise. `clearance` is its height in standard deviations, `excitation`
        is its power over what the loads alone would sustain, and the meter's `resonance` is how far its peak stands
        out of the spectrum. Give more of the record before the event.
    not_corroborated
        The mode fits well, but load noise could fit as well. `corroboration` is the excitation that the
        autoregressions give it. Give more of the record before the event.
    not_associated
        The mode is weak, and forward and backward prediction did not both find it. `clearance_without_association`
        and `excitation_without_association` then ask for more. Give more of the record before the event.
    too_few_cycles
        The window holds too few `cycles` of the mode. Try a longer window.
    likely_harmonic
        The mode may be a product of others. `harmonic_distance` is how far its pole lies from a multiple of a
        sustained mode, or from a multiple, sum, difference or sideband of much stronger modes. Try a later start.
    likely_forced
        The meter sees a very narrow peak whose `randomness` shows it too steady or too brief for a mode. Try
        `locate`.
    overshadowed
        The mode may be part of a stronger one. The checks are its `separation` from that one in standard errors,
        their `beats` in the window, and its `share_of_neighbour` in energy. Add channels in which the two differ.
    partly_an_alias
        An earlier release took the mode for the alias of a measured oscillation.
    very_weak
        The mode's `energy_share` is so small that it may only make up for modes that were not fitted. Add channels
        nearer to its source.
    likely_artefact
        The mode may come from the channels' rounding, holding, interpolation or clipping. `over_artefacts` is its
        energy over theirs. Use the PMU's own data.
    envelope_falls
        The pole grows, but the measured swing does not. `envelope_rise` is the swing in the window's last third
        over that in its first. Try `--track`.
    imprecise
        The intervals are too wide. `frequency_reach_hz` and `damping_reach_points` are their half widths. Add more
        channels.
    unresolved
        Some autoregressions see the mode beside another, but the window cannot part the two, so it has that one's
        shape and no energy of its own. For the meter, the `separation` of two peaks is too small. Add channels in
        which the two differ.
    forward_fit_only
        `--estimator prony` uses only one of the two `directions` of prediction, and checks nothing. Try another
        estimator.
    not_agreed
        `--rounds` stopped the PDCs before they agreed. Allow more rounds.
    not_driven
        Something other than the test's input keeps the mode up. `residue` is its largest residue in standard
        errors. Try a stronger test signal.
    likely_driven
        The swing's frequency sweeps through the mode. Give the test's signal as `--input`.
    seen_once
        The mode is under its limit, and did not pass in the previous window of a long event. Wait for the next one.
    """

    DISTURBED_WINDOW = "disturbed_window"
    NEAR_THE_NOISE = "near_the_noise"
    NOT_CORROBORATED = "not_corroborated"
    NOT_ASSOCIATED = "not_associated"
    TOO_FEW_CYCLES = "too_few_cycles"
    LIKELY_HARMONIC = "likely_harmonic"
    LIKELY_FORCED = "likely_forced"
    OVERSHADOWED = "overshadowed"
    PARTLY_AN_ALIAS = "partly_an_alias"
    VERY_WEAK = "very_weak"
    LIKELY_ARTEFACT = "likely_artefact"
    ENVELOPE_FALLS = "envelope_falls"
    IMPRECISE = "imprecise"
    UNRESOLVED = "unresolved"
    FORWARD_FIT_ONLY = "forward_fit_only"
    NOT_AGREED = "not_agreed"
    NOT_DRIVEN = "not_driven"
    LIKELY_DRIVEN = "likely_driven"
    SEEN_ONCE = "seen_once"

    @property
    def text(self) -> str:
        """The reason in words, such as "very weak"."""
        return self.replace("_", " ")


@dataclass(frozen=True)
class Note:
    """A warning in an outcome. Later versions may add codes.

    Attributes
    ----------
    code
        What the warning is about, for programs.
    text
        The message, for people.

    Examples
    --------
    >>> [note.code for note in result.notes]
    ['window_chosen']
    """

    code: str
    text: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "code", str(self.code))  # a plain string prints and is stored as itself


Notes = tuple[Note, ...]


def texts(notes: Iterable[Note]) -> tuple[str, ...]:
    """Return the notes' texts."""
    return tuple(note.text for note in notes)


def codes(notes: Iterable[Note]) -> tuple[str, ...]:
    """Return the notes' codes."""
    return tuple(note.code for note in notes)


def prefixed(name: str, notes: Iterable[Note]) -> list[Note]:
    """Return the notes with a name, such as that of their PDC or file, before each text."""
    return [Note(note.code, f"{name}: {note.text}") for note in notes]


class HasNotes:
    """A base that keeps a frozen dataclass's `notes` in step with its `warnings`.

    Files and pickles from before the codes have only the warnings, and get an `uncoded` note for each.

    Attributes
    ----------
    warnings
        What to know before acting on it, as text for people.
    notes
        The same warnings, each with its code.
    """

    warnings: tuple[str, ...]
    notes: tuple[Note, ...]

    def __post_init__(self) -> None:
        known = {note.text: note for note in self.notes}
        object.__setattr__(self, "notes", tuple(known.get(text) or Note(Code.UNCODED, text) for text in self.warnings))

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()


N = TypeVar("N", bound=HasNotes)


def noted(outcome: N, before: Iterable[Note] = (), after: Iterable[Note] = ()) -> N:
    """Return a copy of an outcome with further notes before and after its own."""
    notes = (*before, *outcome.notes, *after)
    return replace(cast(Any, outcome), warnings=texts(notes), notes=notes)
