"""One deal's cost in a small store and in a large one, and the sensors' ticks."""

import json
import logging
import os
import shutil
import statistics
import time
from unittest.mock import patch

import dagster as dg

import peal
from benchmarks.timing import command, median_seconds
from peal.pipelines.execution import open_instance
from peal.store.layout import Store
from tests.deals import loan, peal_process
from tests.support import s3
from tests.support.servicer import live_deal, month, row

QUERY = "FROM payment_instruction JOIN latest USING (deal, as_of) WHERE deal = 'ours'"


def _deal(folder, name, months):
    reports = [[row(balance=2400 - 100 * t, collected=100)] for t in range(1, months + 1)]
    return live_deal(folder / name, reports, [loan(balance=2400, term=24)], name=name)


def _clone(store, name, file):
    """Another deal, with the results of ours."""
    for folder in store.glob("*/deal=ours"):
        shutil.copytree(folder, folder.with_name(f"deal={name}"), copy_function=os.link)
    record = Store(store).record_of("ours") | {
        "deal": name,
        "file": str(file),
        "actuals": str(file.with_name("reports")),
    }
    (store / "_deals" / f"{name}.json").write_text(json.dumps(record))


def book(folder):
    """a query and a month's run of one deal, among 1,200 partitions against among 12"""
    file, small, large = _deal(folder, "ours", 12), folder / "small", folder / "large"
    peal.update(file, store=small, through=month(11))
    shutil.copytree(small, large)
    for n in range(99):
        _clone(large, f"other{n}", folder / f"other{n}.yaml")

    def a_month(store):
        seconds = command("run", file, "--as-of", month(12), "--store", store)[0]
        for partition in store.glob(f"*/deal=ours/as_of={month(12)}"):
            shutil.rmtree(partition)
        return seconds

    jobs = {"peal sql": lambda store: command("sql", QUERY, "--store", store)[0], "a month's run": a_month}
    jobs["peal.sql"] = lambda store: median_seconds(lambda: peal.sql(QUERY, store), rounds=1)[0]
    for title, job in jobs.items():
        few, many = map(statistics.median, zip(*((job(small), job(large)) for _ in range(5)), strict=True))
        print(f"  {title}: {many:.2f} s against {few:.2f} s, {many / few:.2f}x")


def ticks(folder):
    """the longest tick of each sensor and of the schedule, with 1,000 live deals that are all new to it"""
    (deals := folder / "deals").mkdir()
    peal.update(_deal(deals, "ours", 2), store=folder / "store", through=month(1))
    for n in range(999):
        _clone(folder / "store", f"other{n}", _deal(deals, f"other{n}", 2))
    logging.disable(logging.WARNING)  # of a thousand late reports
    time.sleep(2)  # or the files would seem to be changing
    definitions, instance = peal.definitions(folder / "store", None, deals), open_instance(Store(folder / "store"))
    for name in ("watch_deals", "stored_results"):
        times, cursor, asked = [], None, set()
        while len(times) < 3 or (name == "watch_deals" and len(asked) < 1000):
            start = time.perf_counter()
            context = dg.build_sensor_context(cursor=cursor, definitions=definitions, instance_ref=instance.get_ref())
            result = definitions.resolve_sensor_def(name).evaluate_tick(context)
            times.append(time.perf_counter() - start)
            cursor = result.cursor
            asked |= {request.tags["dagster/partition/deal"] for request in result.run_requests}
        print(f"  {name}: {len(times)} ticks, of at most {max(times):.0f} s")
    context = dg.build_schedule_context(instance, repository_def=definitions.get_repository_def())
    [seconds] = median_seconds(lambda: definitions.resolve_schedule_def("every_month").evaluate_tick(context), rounds=1)
    print(f"  every_month: {seconds:.0f} s")


def requests(folder):
    """the requests to S3 for one deal, alone and beside the records of 1,200 other partitions"""
    file = _deal(folder, "ours", 1)
    with s3.serving() as server, patch.dict(os.environ, server.settings | {"XDG_CACHE_HOME": str(folder)}):
        for store, others in (("alone", 0), ("beside", 1200)):
            peal_process("run", file, "--store", f"s3://lake/{store}")
            for n in range(others):
                server.put(f"/lake/{store}/_runs/deal=other{n}/as_of=2026-01/manifest.json", b"{}")
                server.put(f"/lake/{store}/_deals/other{n}.json", b"{}")
            for words in (["run", file, "--as-of", month(1), "--no-forecast"], ["sql", QUERY]):
                server.requests.clear()
                peal_process(*words, "--store", f"s3://lake/{store}")
                print(f"  {store}, peal {words[0]}: {len(server.requests):,}")
