"""The few things that a store does with files, in a folder or in an object store such as S3."""

import errno
import functools
import os
import shutil
import tempfile
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, cast

from peal.core.digests import digest
from peal.problems import refusal

ABSENT = ""  # the version of an object that does not exist
CONFLICTS = ("ConditionalRequestConflict", "OperationAborted", "409")
MOST_TRIES = 8
NO_ANSWER = {("botocore", "ConnectionError"), ("botocore", "HTTPClientError"), ("aiohttp", "ClientError")}
CANNOT_WRITE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)


class Changed(OSError):
    """An object is not at the version that a write was to replace."""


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
        bucket, prefix, _ = path.fs.split_path(str(path))  # a policy may allow a listing only under the prefix
        path.fs.call_s3("list_objects_v2", Bucket=bucket, Prefix=f"{prefix}/", MaxKeys=1)
    except ImportError:
        raise refusal(url, "", "needs the package s3fs", 'Install it with `pip install ".[s3]"`') from None
    except Exception as error:  # each client library has its own
        if _is_an_outage(error):
            raise OSError(f"{url} cannot be reached ({error})") from None
        fix = "Create the bucket, or check AWS_ENDPOINT_URL and the credentials"
        raise refusal(url, "", f"cannot be opened ({error})", fix) from None
    return cast(Path, path)


def _is_an_outage(error: BaseException) -> bool:
    """Whether it is S3's client saying that it got no answer. Those errors are no OSError."""
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(error).__mro__}
    return not kinds.isdisjoint(NO_ANSWER)


@contextmanager
def as_os_errors() -> Iterator[None]:
    """Raise an outage of S3, and a disk that DuckDB cannot write to, as the OSError that each is."""
    try:
        yield
    except Exception as error:
        if _is_an_outage(error):
            raise OSError(f"the object store cannot be reached ({error})") from None
        for code in CANNOT_WRITE if "duckdb" in type(error).__module__ else ():
            if os.strerror(code) in str(error):
                raise OSError(code, os.strerror(code)) from None
        raise


def bucket_of(path: Path) -> Any:
    """A path's fsspec file system; None for a local path."""
    return getattr(path, "fs", None)


def listing(folder: Path) -> dict[str, Entry]:
    """A folder's files by name; none if it does not exist."""
    with suppress(FileNotFoundError, NotADirectoryError):
        if bucket := bucket_of(folder):
            return {
                file["name"].rpartition("/")[2]: Entry(file["size"], 0) for file in bucket.ls(str(folder), detail=True)
            }
        with os.scandir(folder) as entries:
            return {file.name: Entry(file.stat().st_size, file.stat().st_mtime_ns) for file in entries}
    return {}


def read_whole(path: Path) -> bytes:
    """A file's bytes, in one request: an object that is opened and then read fails if it is replaced in between."""
    return bytes(bucket.cat_file(str(path), max_concurrency=1)) if (bucket := bucket_of(path)) else path.read_bytes()


def write_whole(path: Path, content: str | bytes, over: str | None = None, durable: bool = True) -> None:
    """Write a file so that a reader sees the old content or the new; if it is `durable`, even after a power cut.

    In an object store, `over` is the version that it must replace.
    """
    data = content.encode() if isinstance(content, str) else content
    if bucket_of(path):
        write_version(path, data, over)
        return
    make_folder(path.parent)
    with drafted(path, durable) as draft:
        draft.write_bytes(data)


def version_of(path: Path) -> str:
    """An object's ETag. A local file has none."""
    with suppress(FileNotFoundError):
        return str(_request("head_object", path)["ETag"]) if bucket_of(path) else ABSENT
    return ABSENT


def write_version(path: Path, content: bytes, over: str | None) -> str:
    """Write an object, and return its new version. Raises Changed unless it was at version `over`, if given."""
    condition = {} if over is None else {"IfNoneMatch": "*"} if over == ABSENT else {"IfMatch": over}
    try:
        return str(_request("put_object", path, Body=content, **condition)["ETag"])
    except Changed:
        stored, version = read_version(path)
        if stored == content:  # the client sent it again, and lost to its own first try
            return version
        raise


def read_version(path: Path) -> tuple[bytes, str]:
    """An object's bytes and their version; nothing if it is absent, or is being replaced."""
    with suppress(FileNotFoundError), as_os_errors():
        version, content = version_of(path), read_whole(path)
        if version == version_of(path):
            return content, version
    return b"", ABSENT


def remove_version(path: Path, version: str) -> None:
    """Delete an object. Raises Changed unless it is at this version."""
    _request("delete_object", path, IfMatch=version)


def _request(method: str, path: Path, tries: int = MOST_TRIES, /, **arguments: Any) -> Any:
    """S3's answer to a request on an object. A conflict with another request is its way to ask for a retry."""
    bucket, key, _ = bucket_of(path).split_path(str(path))
    try:
        with as_os_errors():
            return bucket_of(path).call_s3(method, Bucket=bucket, Key=key, **arguments)
    except OSError as error:
        code = getattr(error.__cause__, "response", {}).get("Error", {}).get("Code")
        if code == "PreconditionFailed" or ("IfMatch" in arguments and isinstance(error, FileNotFoundError)):
            raise Changed(f"{path} was changed by another run") from None
        if code not in CONFLICTS or tries == 1:
            raise
    time.sleep(0.05 * 2 ** (MOST_TRIES - tries))
    return _request(method, path, tries - 1, **arguments)


def sync(*paths: Path) -> None:
    """Wait until these local files, or the names in these folders, are on the disk."""
    for path in paths:
        if bucket_of(path) is None and (os.name == "posix" or path.is_file()):
            descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
            try:
                os.fsync(descriptor)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network drives cannot
                    raise
            finally:
                os.close(descriptor)


def make_folder(folder: Path) -> None:
    """Make a folder and its parents, so that they outlast a power cut."""
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync(folder.parent)


@contextmanager
def drafted(path: Path, durable: bool = True) -> Iterator[Path]:
    """A place to write a local file, which gets its name only once it is whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        yield draft
        if durable:
            sync(draft)
        draft.replace(path)
        if durable:
            sync(path.parent)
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
        (draft := copy.with_suffix(f".{threading.get_ident()}")).write_bytes(read_whole(path))
        draft.replace(copy)
    return copy


@functools.cache
def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """A temporary folder that lasts as long as this process."""
    return tempfile.TemporaryDirectory(prefix="peal-")


def _copy_of(path: Path) -> Path:
    """The path of an object's local copy, which stays the same wherever in its partition the object is moved."""
    return Path(scratch_folder().name) / f"{digest(sorted(set(path.parts) - {'_runs', 'ready'}))}.parquet"


@functools.lru_cache(10_000)
def checksum(path: Path, entry: Entry) -> int:
    """The CRC-32 of a file, read once for each size and time that it has."""
    return zlib.crc32(path.read_bytes())
