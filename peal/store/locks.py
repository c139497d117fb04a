"""Locks that one process holds at a time, and that are let go if it dies."""

import logging
import math
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from peal.store.files import (
    ABSENT,
    Changed,
    bucket_of,
    drafts,
    make_folder,
    read_version,
    read_whole,
    remove_version,
    version_of,
    write_version,
)

LEASE_SECONDS = 60
WAITING = "Waiting for another run of this deal and month to end."


@contextmanager
def lock(path: Path) -> Iterator[Callable[[], None]]:
    """Hold a lock. Gives a function that raises OSError if it has been lost, as one in an object store can be."""
    if bucket_of(path):
        with Lease(path) as lease:
            yield lease.renew
        return
    from filelock import FileLock, Timeout

    make_folder(path.parent)
    try:
        held = FileLock(path).acquire(blocking=False)
    except Timeout:
        logging.getLogger("peal").warning(WAITING)
        held = FileLock(path).acquire()
    with held:
        yield lambda: None


class Lease:
    """An object that its holder keeps changing, and that is taken over once it stops. Every write names the version
    that it replaces, so a holder that was too slow can neither renew nor remove its successor's.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.version = ABSENT
        self._name = uuid4().hex
        self._turn = threading.Lock()
        self._done = threading.Event()
        self._renewer = threading.Thread(target=self._keep, daemon=True)

    def renew(self) -> None:
        with self._turn:
            try:
                self._write()
            except Changed:
                content, version = read_version(self.path)
                if self._name.encode() not in content:
                    cause = f"another run has taken over {self.path}, since this one was silent for too long"
                    raise Changed(cause) from None
                self.version = version  # of its own earlier write, whose answer was lost
                self._write()

    def _write(self) -> None:
        self.version = write_version(self.path, f"{this_process()} {self._name}{uuid4().hex}".encode(), self.version)

    def __enter__(self) -> "Lease":
        seen, since = None, time.monotonic()
        while True:
            with suppress(Changed, FileNotFoundError):
                self.version = version_of(self.path)
                if self.version != ABSENT and self.version != seen:
                    if seen is None:
                        logging.getLogger("peal").warning(WAITING)
                    seen, since = self.version, time.monotonic()
                silent = time.monotonic() - since > LEASE_SECONDS
                if self.version == ABSENT or silent or has_died(read_whole(self.path).decode().rpartition(" ")[0]):
                    self.renew()
                    self._renewer.start()
                    return self
            time.sleep(0.5)

    def _keep(self) -> None:
        while not self._done.wait(LEASE_SECONDS / 6):
            with suppress(OSError):
                self.renew()

    def __exit__(self, *raised: object) -> None:
        self._done.set()
        self._renewer.join()
        with suppress(Changed):
            remove_version(self.path, self.version)


def this_process() -> str:
    """This machine's name and this process's number."""
    return f"{socket.gethostname()} {os.getpid()}"


def has_died(process: str, alive_at: float = math.inf) -> bool:
    """Whether a process is known to have ended, as only one of this machine can be.

    One that began after the time `alive_at` only has its number, as it may after a restart.
    """
    import psutil

    host, _, number = process.rpartition(" ")
    if host != socket.gethostname():
        return False
    try:
        running = psutil.Process(int(number))
        return bool(running.status() == psutil.STATUS_ZOMBIE or running.create_time() > alive_at)
    except psutil.NoSuchProcess:
        return True


def remove_dead_drafts(*folders: Path) -> None:
    """Remove the files in these local folders that a process was writing when it was killed."""
    for draft in (draft for folder in folders if not bucket_of(folder) for draft in drafts(folder)):
        if (number := draft.suffix[1:]).isdecimal() and has_died(f"{socket.gethostname()} {number}"):
            draft.unlink(missing_ok=True)
