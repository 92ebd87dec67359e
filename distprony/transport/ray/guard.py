"""What keeps a Ray that we start from calling out: its environment, its private folder, and a check of its source."""

import importlib.util
import os
import shutil
import site
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path

from ...errors import InputError, NoAnswerError
from ...files import state_folder, try_lock

TESTED_VERSION = "2.61"
# Joining a cluster starts none of the processes that call out. A trace of the oldest and the newest of these shows so.
JOINING_VERSIONS = [f"2.{minor}" for minor in range(53, 62)]
ONE_BLAS_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# The guard rests on private names. Each must still stand in the module of Ray's that heeds it.
HEEDED = {
    "dashboard/modules/usage_stats/usage_stats_head.py": ["~/ray_bootstrap_config.yaml"],
    "_common/usage/usage_lib.py": ["RAY_USAGE_STATS_REPORT_URL"],
    "_common/usage/usage_constants.py": ["RAY_USAGE_STATS_ENABLED"],
    "_private/ray_constants.py": ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "ENABLE_RAY_CLUSTER"],
    "_private/worker.py": ["ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV"],
    "_private/services.py": ["ENABLE_RAY_CLUSTER"],
}
PREFIX, OWNER = "distprony-", "owner.lock"
# Ray's sockets lie 83 bytes deeper, and a socket's path may have 103.
LONGEST_PARENT = 20


def ray_folder() -> Path | None:
    """Return the folder of the installed Ray without importing it, or None if there is none."""
    spec = importlib.util.find_spec("ray")
    return Path(spec.origin).parent if spec and spec.origin else None


def objection(joining: bool = False) -> str | None:
    """Say why this Ray may not be started, or may not join a cluster, if it may not. It is not imported."""
    if (folder := ray_folder()) is None:
        return "Ray is not installed; it has no build for some platforms. Use --backend zmq or local, and no --jobs."
    version = metadata.version("ray")
    minor = ".".join(version.split(".")[:2])
    needed = {name: switches for name, switches in HEEDED.items() if not joining or name.startswith("_private/")}
    if minor in (JOINING_VERSIONS if joining else [TESTED_VERSION]) and all(
        _holds(folder / name, switches) for name, switches in needed.items()
    ):
        return None
    return (
        f"distprony cannot keep Ray {version} from calling out to cloud and usage servers, and will not "
        f"{'use' if joining else 'start'} it. "
        f'Run `pip install "ray=={TESTED_VERSION}.*"`, or use --backend zmq and no --jobs.'
    )


def check_guard(joining: bool = False) -> None:
    """Raise an `InputError` if this Ray may not be started, or may not join a cluster."""
    if refusal := objection(joining):
        raise InputError(refusal)


def _holds(module: Path, names: list[str]) -> bool:
    """Say whether a module's text has all these names."""
    return module.is_file() and all(name in module.read_text(encoding="utf-8") for name in names)


def guarded_environment(home: Path) -> dict[str, str]:
    """Prepare `home` as the private HOME of Ray's processes, and return their environment variables.

    A Ray head asks cloud metadata addresses where it runs, even with usage statistics off, unless
    ~/ray_bootstrap_config.yaml exists. With the cluster switch on, Ray finds its own address by looking up the route
    to a public DNS server. With it off, Ray stays on loopback unless it is told its address, as our nodes are.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    return {
        "HOME": str(home),
        "USERPROFILE": str(home),
        "PYTHONUSERBASE": site.getuserbase(),  # `pip install --user` hangs off the real HOME
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "",  # a standing head would still report that statistics are off
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "XDG_STATE_HOME": str(state_folder().parent),
        **ONE_BLAS_THREAD,
    }


@contextmanager
def private_home(keep_on_failure: bool = False) -> Iterator[Path]:
    """Yield a private folder for a Ray's HOME, sockets and logs, and remove it afterwards.

    One that is kept for its logs, or left by a killed run, goes when the next is made.
    """
    parent = tempfile.gettempdir()
    if os.name == "posix" and len(os.fsencode(parent)) > LONGEST_PARENT:
        parent = "/tmp"
    _sweep(Path(parent))
    home, is_kept = Path(tempfile.mkdtemp(prefix=PREFIX, dir=parent)), False
    try:
        with (home / OWNER).open("wb", buffering=0) as owner:
            try_lock(owner.fileno())
            owner.write(str(os.getpid()).encode())
            yield home
    except NoAnswerError:
        is_kept = keep_on_failure
        raise
    finally:
        if not is_kept:
            shutil.rmtree(home, ignore_errors=True)


def _sweep(parent: Path) -> None:
    """Remove this user's private folders whose owners have ended.

    An owner writes to its file only once it has locked it.
    """
    for path in parent.glob(f"{PREFIX}*"):
        with suppress(OSError):
            if os.name == "posix" and path.lstat().st_uid != os.getuid():
                continue
            with (path / OWNER).open("rb") as owner:
                is_abandoned = bool(owner.read()) and try_lock(owner.fileno())
            if is_abandoned:
                shutil.rmtree(path, ignore_errors=True)
