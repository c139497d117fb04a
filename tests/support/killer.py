"""Does jobs in child processes that each get a signal at their nth change to a store. It imports once, and forks.

Each line of input is [store, n, signal, job], and each line of output [exit code, changes made].
A job is the words of a command, or a file of tables to store.
"""

import json
import os
import pickle
import sys
import warnings
from multiprocessing.sharedctypes import RawValue
from pathlib import Path

from fsspec.asyn import sync_wrapper
from s3fs import S3FileSystem

import peal.cli.progress
import peal.pipelines.execution  # noqa: F401
from peal.cli.main import main
from peal.store.layout import Store
from tests.deals import store_tables

CHANGES = ("open", "os.rename", "os.remove", "os.rmdir", "os.mkdir", "shutil.rmtree", "sqlite3.connect")


def child(store, n, signal, job, changes):
    def count():
        changes.value += 1
        if changes.value == n:
            os.kill(os.getpid(), signal)

    def hook(event, arguments):
        if event in CHANGES and str(arguments[0]).startswith(store) and (event != "open" or "w" in str(arguments[1])):
            count()

    async def request(self, method, *more, **arguments):
        if method.startswith(("put", "copy", "delete")):
            count()
        return await call(self, method, *more, **arguments)

    sys.addaudithook(hook)
    call = S3FileSystem._call_s3
    S3FileSystem._call_s3, S3FileSystem.call_s3 = request, sync_wrapper(request)
    os.dup2(2, 1)
    if isinstance(job, str):
        store_tables(Store.at(store).root, *pickle.loads(Path(job).read_bytes()))
    else:
        sys.argv = ["peal", *job, "--store", store]
        main()


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # Polars warns of forks, which are safe while it has done no work
    for line in sys.stdin:
        changes = RawValue("i", 0)
        if not (pid := os.fork()):
            code = 70
            try:
                child(*json.loads(line), changes)
                code = 0
            except SystemExit as stop:
                code = stop.code or 0
            finally:
                os._exit(code)
        print(json.dumps([os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), changes.value]), flush=True)
