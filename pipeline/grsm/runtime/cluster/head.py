"""Asking a cluster's head without hanging on it.

When the head is gone, Ray's calls to it block where Ctrl-C does not reach, and after a minute Ray
ends the whole process from native code. So they are made here, from a thread that can be left.
"""

import atexit
import ctypes
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

import ray

from grsm.errors import GrsmError, StudyError
from grsm.runtime.wording import log

T = TypeVar("T")

NO_NATIVE_EXIT = {"RAY_gcs_rpc_server_reconnect_timeout_s": "86400"}
"""For a driver's environment: `nodes` reports a lost head, before Ray would end the process."""
_SLOW_SECONDS = 5
_LOST_SECONDS = 30
"""Long for a head under load, and short of the minute after which its nodes give it up."""
_CONNECT_SECONDS = _LEAVING_SECONDS = 10
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])
"""The preface and an empty SETTINGS frame (RFC 9113, 3.4), which a gRPC server answers."""
_latest: list[Future[Any]] = []
"""The last question to the head, if there was one."""


def nodes() -> list[dict[str, Any]]:
    """``ray.nodes()``. Raises if the head does not answer."""
    asked = _ask()
    if not _arrives(asked, _SLOW_SECONDS):
        address = ray.get_runtime_context().gcs_address
        log.warning("Ray's head at %s does not answer. Waiting for it; no run is lost.", address)
        if not _arrives(asked, _LOST_SECONDS - _SLOW_SECONDS):
            raise GrsmError(
                f"Ray's head at {address} has not answered for {_LOST_SECONDS} s: it has died, or "
                "the link to it is cut."
            )
        log.info("Ray's head answers again.")
    return asked.result()


def answers() -> bool:
    """Whether it is safe to make a call that waits for the head, such as ``ray.kill``."""
    return all(asked.done() for asked in _latest) and _arrives(_ask(), _SLOW_SECONDS)


def leave(shut_down: Callable[[], None]) -> None:
    """Disconnect from a cluster. With its head silent, that may never finish."""
    if answers():
        shut_down()
    else:
        leaving = in_background(shut_down)
        if not _arrives(leaving, _LEAVING_SECONDS):
            abandon()


def abandon() -> None:
    """Let the program end with its own status, although a thread is stuck in Ray.

    Ray's exit handler would wait for that thread, and its native destructors would crash under it.
    """
    atexit.unregister(ray.shutdown)
    with suppress(AttributeError):  # only glibc has on_exit, which passes the status on
        libc = ctypes.CDLL(None)
        libc.on_exit(libc._exit, None)


def require_head(address: str) -> None:
    """Raise unless ``HOST:PORT`` may be a head's. Ray itself would try for many minutes."""
    host, _, port = address.rpartition(":")
    try:
        with socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS) as peer:
            peer.sendall(_HTTP2_GREETING)
            reply = _first_bytes(peer)
    except (OSError, OverflowError, ValueError) as error:
        raise GrsmError(f"no Ray cluster answers at {address}: {error}") from None
    if reply.startswith(b"HTTP/"):
        raise StudyError(
            f"{address} is a web server, such as Ray's dashboard. Give the head's own port, "
            f"usually {host}:6379, or use: grsm submit STUDY --address http://{address}"
        )


def in_background(work: Callable[[], T]) -> Future[T]:
    """Unlike an executor's, this thread does not keep the program from ending."""
    future: Future[T] = Future()

    def carry_out() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=carry_out, name="grsm-head", daemon=True).start()
    return future


def _ask() -> Future[list[dict[str, Any]]]:
    _latest[:] = [asked := in_background(ray.nodes)]
    return asked


def _arrives(answer: Future[Any], seconds: int) -> bool:
    """Counted second by second, so that a driver that was suspended does not blame the head."""
    return any(wait([answer], timeout=1).done for _ in range(seconds))


def _first_bytes(peer: socket.socket) -> bytes:
    try:
        return peer.recv(8)
    except ConnectionResetError:  # as a head with TLS may answer a plain greeting
        return b""
