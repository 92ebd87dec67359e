"""Long runs in parts, which run here or on Ray's workers, and resume from where they were stopped.

The parts are cases, or spans of an archive's time. A span's job has its own PDCs, and first goes through the time
before its span.
"""

import hashlib
import math
import os
import pickle
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, Generic, TypeVar

from ..arrays import Span, T
from ..coordinator import Engine, OnShare
from ..errors import DistpronyError, InputError, NoAnswerError, file_errors
from ..files import write_whole
from ..notes import Code, Note
from ..protocol import SendVersion
from ..transport import Transport
from ..transport.backends import runtime
from ..transport.members import portable
from ..version import __version__
from .pdcs import Pdcs

P = TypeVar("P")
# These change no answer, so a run may go on with others.
FREE_TO_CHANGE = "jobs", "resume", "backend", "address", "token", "deadline"
# A span is a whole number of these, and about this long at most.
UNIT_S, LONGEST_S = 900.0, 6 * 3600.0
# What a span needs before it to know the usual levels, and after it to see the end of what began in it.
WARM_UP_S, RUN_ON_S = 1800.0, 300.0
MOST_NOTES_A_CODE = 10


def map_parts(
    work: Callable[[P], T], parts: Sequence[P], labels: Sequence[str | None], options: Any, anywhere: bool = False
) -> Generator[T | DistpronyError, None, None]:
    """Yield what `work` makes of each part, in order, or else the error that stopped it.

    A later run knows a part by its label, and one with none is not kept. `options` has the fields of `JobOptions` and
    of `SiteOptions`. Workers stay on this node unless they may run `anywhere`.
    """
    paths = _part_files(Path(options.resume), labels, options) if options.resume is not None else [None] * len(parts)
    kept: list[Any] = [path and _loaded(path) for path in paths]
    left = [part for part, found in zip(parts, kept, strict=True) if found is None]
    attempt = partial(_outcome_or_error, work)
    with ExitStack() as stack:
        fresh: Iterator[T | DistpronyError] = map(attempt, left)
        if options.jobs > 1 and left:
            from ..transport.ray.actors import in_order
            from ..transport.ray.runtime import running_ray

            stack.enter_context(running_ray(options.address, options.token))
            fresh = stack.enter_context(closing(in_order(attempt, left, options.jobs, anywhere)))
        else:
            stack.enter_context(runtime(options))
        has_failed = False
        for path, found in zip(paths, kept, strict=True):
            if found is None:
                found = next(fresh)
                if isinstance(found, DistpronyError):
                    has_failed = True
                elif path:
                    write_whole(path, pickle.dumps(found))
            yield found
    # After a failure the rest stay, so that a run with that mended does only what is missing.
    for path in filter(None, () if has_failed else paths):
        path.unlink(missing_ok=True)


def _outcome_or_error(work: Callable[[P], T], part: P) -> T | DistpronyError:
    try:
        return work(part)
    except DistpronyError as failure:
        return failure


def _part_files(folder: Path, labels: Sequence[str | None], options: Any) -> list[Path | None]:
    """Make the folder of --resume, and name the file for each part. Other options give other names."""
    with file_errors(f"--resume {folder}", "Give a folder that you can write to."):
        folder.mkdir(0o700, parents=True, exist_ok=True)
    # The parts are pickles, and opening one runs whatever its writer wished.
    if hasattr(os, "getuid") and (folder.stat().st_uid != os.getuid() or folder.stat().st_mode & 0o022):
        raise InputError(
            f"--resume {folder} can be written to by others. Give a new folder, or one that is yours alone."
        )
    run = __version__, sorted((name, value) for name, value in options.to_dict().items() if name not in FREE_TO_CHANGE)
    keys = (label and hashlib.sha256(repr((run, label)).encode()).hexdigest() for label in labels)
    return [folder / f"{key[:32]}.part" if key else None for key in keys]


def _loaded(path: Path) -> Any:
    """Return a part that was kept, or None if its file is missing or damaged."""
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        return pickle.loads(path.read_bytes())


def divide_span(start_s: float, end_s: float, jobs: int) -> list[Span]:
    """Divide a span of time into nearly equal ones, whose count is a multiple of `jobs` if the span is long enough."""
    units = max(round((end_s - start_s) / UNIT_S), 1)
    count = min(jobs * math.ceil((end_s - start_s) / LONGEST_S / jobs - 1e-3), units) or 1
    return list(pairwise([*(start_s + UNIT_S * (units * k // count) for k in range(count)), end_s]))


@dataclass(eq=False)
class _Job(Generic[T]):
    """The work on spans in one process.

    It reaches the PDCs at its first span, and keeps them while the process lasts.
    """

    task: Callable[[Transport, Span], T]
    pdcs: Pdcs
    transport: Transport | None = None
    _held: ExitStack = field(default_factory=ExitStack)

    def __call__(self, span: Span) -> T:
        self.transport = self.transport or self._held.enter_context(self.pdcs.running(self.pdcs.settings))
        return self.task(self.transport, span)


def map_spans(
    task: Callable[[Transport, Span], T],
    spans: Sequence[Span],
    origin: str | None,
    pdcs: Pdcs,
    transport: Transport,
    options: Any,
    notes: list[Note],
    progress: OnShare,
) -> Iterator[T]:
    """Yield what `task` makes of each span, in order.

    A span that fails is left out with an entry in `notes`, unless all do. `origin` is the zero of the time axis, as an
    ISO time, and `progress` is told the share that is done.
    """
    job = _Job(task, pdcs, transport)
    if options.jobs > 1:
        own = replace(pdcs.settings, backend="local") if pdcs.are_here else pdcs.settings
        job = _Job(task, Pdcs(portable(pdcs.members), own, pdcs.sources))
    versions = options.resume and Engine(transport, options.quorum).run(lambda engine: engine.ask(SendVersion()))
    labels = [repr((pdcs.sources, versions, origin, span)) if pdcs.sources else None for span in spans]
    failures = []
    with closing(map_parts(job, spans, labels, options)) as parts:
        for number, (found, (start_s, end_s)) in enumerate(zip(parts, spans, strict=True), 1):
            if isinstance(found, DistpronyError):
                failures.append(found)
                text = f"Nothing is known from {start_s:,.0f} to {end_s:,.0f} s. {' '.join(str(found).splitlines())}"
                notes.append(Note(Code.NOT_ANALYSED, text))
            else:
                yield found
            if progress:
                progress(number / len(spans))
    if len(failures) == len(spans):
        raise failures[0]


def check_origin(own: str | None, planned: str | None) -> None:
    """Raise a `NoAnswerError` if a job's time axis starts elsewhere than the one on which its span was planned."""
    if own != planned:
        raise NoAnswerError("The PDC with the earliest sample was lost, or its files have changed. Run it again.")


def limit_notes(notes: Iterable[Note]) -> list[Note]:
    """Keep the first few distinct notes of each code and count the rest, since each span has much the same to say.

    Every span that failed stays named.
    """
    seen: Counter[str] = Counter()
    kept = []
    for note in dict.fromkeys(notes):
        seen[note.code] += note.code != Code.NOT_ANALYSED
        kept += [note] if seen[note.code] <= MOST_NOTES_A_CODE else []
    more = {code: count - MOST_NOTES_A_CODE for code, count in seen.items() if count > MOST_NOTES_A_CODE}
    return kept + [Note(Code.MORE_NOTES, f"There are {n:,} more notes of the kind {code}.") for code, n in more.items()]
