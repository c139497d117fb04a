"""Drawing the scenarios on a Dask cluster. Workers get the pool and send back arrays, so they need no files."""

import logging
import pickle
import warnings
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, cast

from peal.core.digests import module_digest
from peal.core.frames import Array
from peal.pool.scenarios import Simulator, Wave
from peal.problems import RunError, refusal

PATIENCE = 10  # seconds, for a scheduler to answer and for its first worker
WAVES_A_WORKER = 2


def drawing_code() -> str:
    """A hash of the code that a worker runs."""
    return module_digest(__name__)


def connect(address: str) -> Any:
    """A client of a cluster that has workers, all with this very code."""

    refused = partial(refusal, "--cluster", "")
    try:
        from distributed import Client
    except ImportError:
        raise refused("needs Dask", 'Install it with `pip install ".[cluster]"`') from None
    try:
        client = Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise refused(f"no scheduler answers at {address} ({error})", "Start one with `dask scheduler`") from None
    try:
        client.wait_for_workers(1, timeout=PATIENCE)
        codes = client.run(drawing_code, on_error="return")
    except Exception as error:  # a timeout, or a worker that cannot import PEAL
        client.close()
        raise refused(f"it has no worker with PEAL ({error})", "Start one with `dask worker ADDRESS`") from None
    if mismatched := [worker for worker, code in codes.items() if code != drawing_code()]:
        client.close()
        raise refused(f"the worker {mismatched[0]} has another version of PEAL", "Install this one on every worker")
    return client


def waves_of(simulator: Simulator, only: Array | None = None, cluster: str | None = None) -> Iterator[Wave]:
    """The scenarios in order: drawn here, or on the scheduler at the address `cluster`."""
    return _waves_on(cluster, simulator, only) if cluster else simulator.run(only)


def _waves_on(address: str, simulator: Simulator, only: Array | None) -> Iterator[Wave]:
    """The waves in order, drawn on the cluster. Few run ahead of the one being stored; Dask runs a lost one again."""
    with _said_in_a_line(address), connect(address) as client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As a task, not as scattered data, so that it outlives the workers that hold it.
        shared = client.submit(pickle.loads, pickle.dumps(simulator), pure=False)
        ahead: deque[Any] = deque()
        workers = len(client.nthreads())
        for wave in simulator.split(only, at_least=WAVES_A_WORKER * workers):
            ahead.append(client.submit(_simulate, shared, wave, drawing_code(), pure=False))
            if len(ahead) > workers:
                yield _result(client, ahead.popleft())
        while ahead:
            yield _result(client, ahead.popleft())


def _result(client: Any, task: Any) -> Wave:
    """A task's wave. The scheduler would keep it waiting for ever once its last worker has died."""
    had_workers = True
    while True:
        with suppress(TimeoutError):
            return cast(Wave, task.result(timeout=PATIENCE))
        has_workers = bool(client.nthreads())
        if not (has_workers or had_workers):
            raise OSError("it has no worker left")
        had_workers = has_workers


@contextmanager
def _said_in_a_line(address: str) -> Iterator[None]:
    """Raise the loss of a cluster as a RunError, in place of Dask's own errors and log."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError | CancelledError) or type(error).__module__.startswith("distributed"):
            cause = " ".join(str(error).split()).partition(". ")[0]
            raise RunError(f"the cluster at {address} was lost: {cause}") from None
        raise
    finally:
        log.disabled = was_disabled


def _simulate(simulator: Simulator, wave: Array, code: str) -> Wave:
    if code != drawing_code():  # of a worker that joined later
        raise refusal("--cluster", "", "a worker has another version of PEAL", "Install this one on it")
    return simulator.simulate(wave)
