"""The few things that a store does with files, in a folder or in an object store such as S3."""

import functools
import logging
import os
import shutil
import socket
import tempfile
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, cast

from peal.core.version import digest
from peal.problems import refusal

LEASE_SECONDS = 60
WAITING = "Waiting for another run of this deal and month to end."


class Entry(NamedTuple):
    size: int
    changed: int  # in nanoseconds; 0 in an object store, which keeps checksums of its own


def bucket_path(url: str) -> Path:
    """An s3:// address as a Path. Credentials and endpoint come from the environment, as for the AWS tools."""
    from upath import UPath

    if not url.startswith("s3://"):
        raise refusal(url, "", "is not a kind of store", "Name a folder, or s3://BUCKET/PREFIX")
    try:
        path = UPath(url.rstrip("/"), use_listings_cache=False)
        path.fs.ls(path.anchor)
    except ImportError:
        raise refusal(url, "", "needs the package s3fs", 'Install it with `pip install ".[s3]"`') from None
    except Exception as error:  # each client library has its own
        fix = "Create the bucket, or check AWS_ENDPOINT_URL and the credentials"
        raise refusal(url, "", f"cannot be opened ({error})", fix) from None
    return cast(Path, path)


def bucket_of(path: Path) -> Any:
    """Its fsspec file system; None for a local path."""
    return getattr(path, "fs", None)


def listing(folder: Path) -> dict[str, Entry]:
    """Its files by name; none if it does not exist."""
    with suppress(FileNotFoundError, NotADirectoryError):
        if bucket := bucket_of(folder):
            return {
                each["name"].rpartition("/")[2]: Entry(each["size"], 0) for each in bucket.ls(str(folder), detail=True)
            }
        with os.scandir(folder) as entries:
            return {each.name: Entry(each.stat().st_size, each.stat().st_mtime_ns) for each in entries}
    return {}


def read_whole(path: Path) -> bytes:
    """A file's bytes, in one request: an object that is opened and then read fails if it is replaced in between."""
    return bytes(bucket.cat_file(str(path), max_concurrency=1)) if (bucket := bucket_of(path)) else path.read_bytes()


def write_whole(path: Path, content: str | bytes) -> None:
    """Write a file so that a reader sees the old content or the new, never part of one."""
    data = content.encode() if isinstance(content, str) else content
    if bucket_of(path):
        path.write_bytes(data)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with drafted(path) as draft:
        draft.write_bytes(data)


@contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """A place to write a local file, which gets its name only once it is whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def drafts(folder: Path) -> list[Path]:
    """The files in a folder that `drafted` left when it was killed."""
    return [folder / name for name in listing(folder) if name.startswith(".")]


def remove(folder: Path) -> None:
    """Delete a folder and all in it, if it exists."""
    if bucket := bucket_of(folder):
        with suppress(FileNotFoundError):
            bucket.rm(str(folder), recursive=True)
    else:
        shutil.rmtree(folder, ignore_errors=True)


def replace_folder(source: Path, target: Path, spare: Path) -> None:
    """Move a folder over another, so that one always has all the new files. `spare` is local, and is cleared."""
    if bucket := bucket_of(target):
        names = listing(source)
        for name in names:
            (bucket.cp_file if bucket_of(source) else bucket.put_file)(str(source / name), str(target / name))
            if not bucket_of(source):
                (source / name).replace(_copy_of(target / name))
        for name in listing(target).keys() - names.keys():
            (target / name).unlink()
        remove(source)
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.exists():
        spare.mkdir(parents=True, exist_ok=True)
        target.rename(Path(tempfile.mkdtemp(dir=spare)) / "old")
    source.rename(target)


def local(path: Path) -> Path:
    """The file itself; or, of one in an object store, a copy that lasts as long as this process."""
    if bucket_of(path) is None:
        return path
    if not (copy := _copy_of(path)).exists():
        write_whole(copy, read_whole(path))
    return copy


@functools.cache
def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """A temporary folder that lasts as long as this process."""
    return tempfile.TemporaryDirectory(prefix="peal-")


def _copy_of(path: Path) -> Path:
    """The same wherever in its partition the file is moved."""
    return Path(scratch_folder().name) / f"{digest(sorted(set(path.parts) - {'_runs', 'ready'}))}.parquet"


@functools.lru_cache(10_000)
def checksum(path: Path, entry: Entry) -> int:
    """The CRC-32 of a file, read once for each size and time that it has."""
    return zlib.crc32(path.read_bytes())


def lock(path: Path) -> AbstractContextManager[Any]:
    """A lock that one process holds at a time, and that is let go if the process dies."""
    if bucket_of(path):
        return _lease(path)
    from filelock import FileLock, Timeout

    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        return FileLock(path).acquire(blocking=False)
    except Timeout:
        logging.getLogger("peal").warning(WAITING)
        return FileLock(path).acquire()


@contextmanager
def _lease(path: Path) -> Iterator[None]:
    """An object that only one can create. Its holder keeps changing it; once it stops changing, it is taken over."""
    holder, seen, since = this_process(), b"", time.monotonic()
    while True:
        try:
            bucket_of(path).pipe_file(str(path), f"{holder} {time.time()}".encode(), mode="create")
            break
        except FileExistsError:
            with suppress(FileNotFoundError):
                if not seen:
                    logging.getLogger("peal").warning(WAITING)
                if (now := read_whole(path)) != seen:
                    seen, since = now, time.monotonic()
                if time.monotonic() - since > LEASE_SECONDS or has_died(seen.decode().rpartition(" ")[0]):
                    path.unlink()
            time.sleep(0.5)
    done = threading.Event()

    def renew() -> None:
        while not done.wait(LEASE_SECONDS / 6):
            with suppress(OSError):
                path.write_bytes(f"{holder} {time.time()}".encode())

    (renewer := threading.Thread(target=renew, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        renewer.join()
        path.unlink(missing_ok=True)


def this_process() -> str:
    """This machine's name and this process's number."""
    return f"{socket.gethostname()} {os.getpid()}"


def has_died(process: str) -> bool:
    """Whether a process is known to have ended, as only one of this machine can be."""
    import psutil

    host, _, number = process.rpartition(" ")
    return host == socket.gethostname() and not psutil.pid_exists(int(number))
