"""A long run in parts: here or on Ray's workers, and from where it was if it has been stopped."""

import hashlib
import os
import pickle
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from distprony.errors import DistpronyError, InputError
from distprony.settings.jobs import JobOptions
from distprony.settings.sites import SiteOptions
from distprony.transport.backends import runtime
from distprony.version import __version__

P = TypeVar("P")
T = TypeVar("T")
# These change no answer, so a run may go on with others.
FREE_TO_CHANGE = "jobs", "resume", "backend", "address", "token", "deadline"


def each_part(
    work: Callable[[P], T], parts: Sequence[P], labels: Sequence[str | None], options: Any, anywhere: bool = False
) -> Generator[T | DistpronyError, None, None]:
    """What `work` makes of each part, in order, or else why it could not. A part is known to a later run by its label.

    `options` are `JobOptions` and `SiteOptions` at least.
    """
    jobs, sites = JobOptions.taken_from(options), SiteOptions.taken_from(options)
    paths = _paths(Path(jobs.resume), labels, options) if jobs.resume is not None else [None] * len(parts)
    is_kept = [bool(path and path.is_file()) for path in paths]
    left = [part for part, kept in zip(parts, is_kept, strict=True) if not kept]
    with ExitStack() as stack:
        fresh: Iterator[T | DistpronyError] = map(partial(_tried, work), left)
        if jobs.jobs > 1 and left:
            from distprony.transport.ray.jobs import in_order
            from distprony.transport.ray.runtime import running_ray

            stack.enter_context(running_ray(sites.address, sites.token))
            fresh = stack.enter_context(closing(in_order(partial(_tried, work), left, jobs.jobs, anywhere)))
        else:
            stack.enter_context(runtime(sites))
        has_failed = False
        for part, path, kept in zip(parts, paths, is_kept, strict=True):
            found = (_loaded(path) or _tried(work, part)) if path and kept else next(fresh)
            has_failed |= isinstance(found, DistpronyError)
            if path and not kept and not isinstance(found, DistpronyError):
                _keep(found, path)
            yield found
    # After a failure the rest stay, so that a run with that mended does only what is missing.
    for path in filter(None, () if has_failed else paths):
        path.unlink(missing_ok=True)


def _tried(work: Callable[[P], T], part: P) -> T | DistpronyError:
    try:
        return work(part)
    except DistpronyError as failure:
        return failure


def _paths(folder: Path, labels: Sequence[str | None], options: Any) -> list[Path | None]:
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--resume {folder}: {error.strerror}. Give a folder that you can write to.") from None
    # The parts are pickles, and opening one runs whatever its writer wished.
    if hasattr(os, "getuid") and (folder.stat().st_uid != os.getuid() or folder.stat().st_mode & 0o022):
        raise InputError(
            f"--resume {folder} can be written to by others. Give a new folder, or one that is yours alone."
        )
    run = __version__, sorted((name, each) for name, each in options.to_dict().items() if name not in FREE_TO_CHANGE)
    keys = (label and hashlib.sha256(repr((run, label)).encode()).hexdigest() for label in labels)
    return [folder / f"{key[:32]}.part" if key else None for key in keys]


def _loaded(path: Path) -> Any:
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        return pickle.loads(path.read_bytes())


def _keep(found: object, path: Path) -> None:
    try:
        path.with_suffix(".tmp").write_bytes(pickle.dumps(found))
        path.with_suffix(".tmp").replace(path)
    except OSError as error:
        raise InputError(f"--resume {path.parent}: {error.strerror}. Make room there, and run it again.") from None
