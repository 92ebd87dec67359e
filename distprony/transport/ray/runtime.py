"""Starting and stopping Ray without letting it call out or leave anything behind."""

import importlib
import logging
import os
import platform
import secrets
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from importlib import metadata
from pathlib import Path

from ...errors import InputError, NoAnswerError
from ...settings import FilePath
from ...settings.addresses import Address
from ..keys import check_secret
from .guard import check_guard, guarded_environment, private_home

CONNECT_TIMEOUT_S = 5.0
MOST_CPUS = 8
# An actor's table travels in its task. In the object store it might be gone by a restart, and Ray would say so.
INLINE_TABLES = dict.fromkeys(("max_direct_call_object_size", "task_rpc_inlined_bytes_limit"), 64 * 2**20)


def token_environment(token: Path) -> dict[str, str]:
    """Return the environment variables that give Ray the access token in this file."""
    check_secret(token)
    # Ray prefers a token in this variable to any file.
    return {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": token.read_text(errors="replace").strip()}


def check_reachable(head: Address) -> None:
    """Raise an `InputError` if nothing listens at the head's address. Ray itself would retry for minutes."""
    try:
        socket.create_connection(head, CONNECT_TIMEOUT_S).close()
    except (OSError, UnicodeError):
        raise InputError(f"No Ray cluster answers at {head}. Start the head node, or correct its address.") from None


def is_running() -> bool:
    """Say whether this process has started or joined a Ray, without importing it."""
    return bool((ray := sys.modules.get("ray")) and ray.is_initialized())


def cluster_in_environment() -> str | None:
    """Return the cluster that RAY_ADDRESS names, if any."""
    address = os.environ.get("RAY_ADDRESS")
    return address if address and address != "local" else None


@contextmanager
def running_ray(address: str | None = None, token: FilePath | None = None) -> Iterator[None]:
    """Have a Ray running for this block.

    It is the caller's if one runs, else the cluster at `address` or RAY_ADDRESS, and else a private one.
    """
    if is_running():
        yield
        return
    address = address or cluster_in_environment()
    check_guard(joining=address is not None)
    with private_home() as home, _process_state_kept():
        try:
            if address is None:
                _start(home)
            else:
                _join(address, token)
            with _cluster_news_muted():
                yield
        finally:
            if "ray" in sys.modules:
                with _interrupts_ignored():
                    sys.modules["ray"].shutdown()
                    _forget_token()


def same_versions() -> str:
    """Return the advice that a cluster's machines need this one's versions of Python and Ray."""
    ours = f"Python {platform.python_version()} and Ray {metadata.version('ray')}"
    return f"Every machine of a cluster needs the same versions, and this one has {ours}."


def _start(home: Path) -> None:
    """Start a private Ray under the guard, with a token of its own."""
    # Ray would make a token itself, but announces that on standard output.
    (home / ".ray").mkdir(0o700)
    (home / ".ray" / "auth_token").touch(0o600)
    (home / ".ray" / "auth_token").write_text(secrets.token_hex(32))
    with _environment_kept(), _switches_off():
        import ray

        os.environ.update(guarded_environment(home))
        _forget_token()
        # The actors reserve no CPU, but Ray starts as many processes at once as it has CPUs.
        try:
            ray.init(
                "local",
                num_cpus=min(os.cpu_count() or 1, MOST_CPUS),
                include_dashboard=False,
                log_to_driver=False,
                logging_level=logging.ERROR,
                _system_config=INLINE_TABLES,
                _temp_dir=str(home),
            )
        except Exception as error:  # Ray raises the bare class
            raise NoAnswerError(f"Ray did not start: {error}\nMend that, or use --backend zmq.") from None


@contextmanager
def _switches_off() -> Iterator[None]:
    """Turn two of Ray's switches off for a block. Ray reads them once, on import, which may have been the caller's.

    One makes it look up a public route. With the other, under `uv run`, it sends the working folder to the cluster.
    """
    constants = "ray._private.ray_constants"
    with _switched_off(constants, "ENABLE_RAY_CLUSTER"), _switched_off(constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV"):
        yield


def _cluster_news_muted() -> AbstractContextManager[None]:
    """Keep Ray from printing every retry, and pages of a dead node's log. The result says who was lost."""
    return _switched_off("ray._private.worker", "_worker_logs_enabled")


@contextmanager
def _switched_off(module_name: str, switch: str) -> Iterator[None]:
    module = importlib.import_module(module_name)
    before = getattr(module, switch)
    setattr(module, switch, False)
    try:
        yield
    finally:
        setattr(module, switch, before)


def _forget_token() -> None:
    """Clear Ray's cache of its access token. That lasts for the process, but our token's HOME does not."""
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    AuthenticationTokenLoader.instance().reset_cache()


def _join(address: str, token: FilePath | None) -> None:
    """Join the cluster at this address under the guard."""
    if address != "auto":
        check_reachable(Address.parse(address.removeprefix("ray://"), scheme=""))
    # An older Ray reads these on import.
    variables = {"RAY_USAGE_STATS_ENABLED": "0"} | (token_environment(Path(token)) if token else {})
    with _environment_kept(variables), _switches_off():
        import ray

        _forget_token()
        try:
            ray.init(address, log_to_driver=False, logging_level=logging.ERROR)
        except ray.exceptions.AuthenticationError:
            raise InputError(
                f"The Ray cluster at {address} wants its access token, and was given none or another. "
                "Name the file that holds it with --token."
            ) from None
        except RuntimeError as error:
            raise InputError(f"Cannot join the Ray cluster at {address}: {error} {same_versions()}") from None
        except (ConnectionError, ValueError, ray.exceptions.RayError) as error:
            raise InputError(
                f"Cannot join the Ray cluster at {address}: {error} Run this on one of the cluster's machines."
            ) from None


@contextmanager
def _environment_kept(meanwhile: dict[str, str] | None = None) -> Iterator[None]:
    """Restore the environment variables after a block, which runs with those of `meanwhile` added."""
    before = dict(os.environ)
    os.environ.update(meanwhile or {})
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _process_state_kept() -> Iterator[None]:
    """Restore the SIGTERM handler and the exception hook after a block, since Ray replaces them for good."""
    handler, hook = signal.getsignal(signal.SIGTERM), sys.excepthook
    try:
        yield
    finally:
        sys.excepthook = hook
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


@contextmanager
def _interrupts_ignored() -> Iterator[None]:
    """Ignore Ctrl-C for a block, so that a second one does not cut the clean-up short."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
