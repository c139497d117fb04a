"""Drawing the scenarios on a Dask cluster. Workers get the pool and send back arrays, so they need no files."""

import pickle
import warnings
from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from peal.frames import Array
from peal.problems import InputError, Problem
from peal.version import source_digest

if TYPE_CHECKING:
    from peal.pool.scenarios import Outcome, Pool

PATIENCE = 10  # seconds, for a scheduler to answer and for its first worker
WAVES_A_WORKER = 2


def connect(address: str) -> Any:
    """A client of a cluster that has workers, all with this very code."""

    def refusal(cause: str, fix: str) -> InputError:
        return InputError(Problem("--cluster", "", cause, fix))

    try:
        from distributed import Client
    except ImportError:
        raise refusal("needs Dask", 'Install it with `pip install ".[cluster]"`') from None
    try:
        client = Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise refusal(f"no scheduler answers at {address} ({error})", "Start one with `dask scheduler`") from None
    try:
        client.wait_for_workers(1, timeout=PATIENCE)
        codes = client.run(source_digest, on_error="return")
    except Exception as error:  # a timeout, or a worker that cannot import PEAL
        client.close()
        raise refusal(f"it has no worker with PEAL ({error})", "Start one with `dask worker ADDRESS`") from None
    if others := [worker for worker, code in codes.items() if code != source_digest()]:
        client.close()
        raise refusal(f"the worker {others[0]} has another version of PEAL", "Install this one on every worker")
    return client


def outcomes_on(address: str, pool: "Pool", only: Array | None) -> Iterator["Outcome"]:
    """In order, with few waves ahead of the one that is being stored. Dask runs a lost one again."""
    with connect(address) as client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As a task, not as scattered data, so that it outlives the workers that hold it.
        shared = client.submit(pickle.loads, pickle.dumps(pool), pure=False)
        ahead: deque[Any] = deque()
        workers = len(client.nthreads())
        for wave in pool.waves(only, at_least=WAVES_A_WORKER * workers):
            ahead.append(client.submit(_outcome, shared, wave, source_digest(), pure=False))
            if len(ahead) > workers:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()


def _outcome(pool: "Pool", wave: Array, code: str) -> "Outcome":
    if code != source_digest():  # of a worker that joined later
        raise InputError(Problem("--cluster", "", "a worker has another version of PEAL", "Install this one on it"))
    return pool.outcome(wave)
