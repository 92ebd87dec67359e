"""Starting and stopping Ray without letting it call out or leave anything behind."""

import logging
import os
import secrets
import signal
import site
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distprony.errors import InputError

CONNECT_TIMEOUT_S = 5.0
ONE_BLAS_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def guarded_environment(home: Path, one_machine: bool = True) -> dict[str, str]:
    """The variables for Ray's processes, with `home` prepared as their private HOME.

    A Ray head asks cloud metadata addresses where it runs, even with usage statistics off, unless
    ~/ray_bootstrap_config.yaml exists. The cluster switch keeps a one-machine Ray on loopback.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    variables = {
        "HOME": str(home),
        "USERPROFILE": str(home),
        "PYTHONUSERBASE": site.getuserbase(),  # `pip install --user` hangs off the real HOME
        "RAY_USAGE_STATS_ENABLED": "0",
        **ONE_BLAS_THREAD,
    }
    return variables | ({"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"} if one_machine else {})


@contextmanager
def running_ray(address: str | None = None) -> Iterator[None]:
    """The caller's Ray if one runs, else the cluster at `address`, else a private one for this block."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield
        return
    with tempfile.TemporaryDirectory(prefix="distprony-ray-") as home, _process_state_kept():
        try:
            if address is None:
                _start(Path(home))
            else:
                _join(address)
            yield
        finally:
            if "ray" in sys.modules:
                with _interrupts_ignored():
                    sys.modules["ray"].shutdown()
                    _forget_token()


def _start(home: Path) -> None:
    # Ray would make a token itself, but announces that on standard output.
    (home / ".ray").mkdir(0o700)
    (home / ".ray" / "auth_token").touch(0o600)
    (home / ".ray" / "auth_token").write_text(secrets.token_hex(32))
    with _environment_kept():
        import ray
        from ray._private import ray_constants

        os.environ.update(guarded_environment(home))
        _forget_token()
        # Ray reads the cluster switch once, on import, which may have been the caller's.
        switch, ray_constants.ENABLE_RAY_CLUSTER = ray_constants.ENABLE_RAY_CLUSTER, False
        try:
            # No CPUs: the actors reserve none, and Ray would start an idle worker for each.
            ray.init("local", num_cpus=0, include_dashboard=False, log_to_driver=False, logging_level=logging.ERROR)
        finally:
            ray_constants.ENABLE_RAY_CLUSTER = switch


def _forget_token() -> None:
    """Ray caches its access token for the life of a process, but ours lives in a HOME that does not last."""
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    AuthenticationTokenLoader.instance().reset_cache()


def _join(address: str) -> None:
    remedy = "Start the head node, or correct --address (HOST:PORT)."
    if address != "auto":
        # Ray itself would retry for minutes.
        host, _, port = address.removeprefix("ray://").rpartition(":")
        try:
            socket.create_connection((host.strip("[]"), int(port)), CONNECT_TIMEOUT_S).close()
        except (OSError, ValueError, OverflowError):
            raise InputError(f"No Ray cluster answers at {address}. {remedy}") from None
    with _environment_kept():
        import ray

        os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
        try:
            ray.init(address, log_to_driver=False, logging_level=logging.ERROR)
        except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
            raise InputError(f"Cannot join the Ray cluster at {address}: {error} {remedy}") from None


@contextmanager
def _environment_kept() -> Iterator[None]:
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _process_state_kept() -> Iterator[None]:
    """Ray replaces the SIGTERM handler and the exception hook, and does not put them back."""
    handler, hook = signal.getsignal(signal.SIGTERM), sys.excepthook
    try:
        yield
    finally:
        sys.excepthook = hook
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


@contextmanager
def _interrupts_ignored() -> Iterator[None]:
    """A second Ctrl-C must not cut the clean-up short."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
