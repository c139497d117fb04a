"""Small deals for tests."""

import csv
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest
import yaml

import peal
from peal.deal.exposure_types import TYPES
from peal.library.deals import in_memory
from peal.library.results import with_partition
from peal.operations.opening import open_deal, reopen
from peal.operations.options import Options
from peal.operations.partitions import stored_run
from peal.steps.inputs import Inputs
from peal.store.layout import Store
from peal.store.writer import Writer

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
SHARED_DATA = ROOT.parent / "shared" / "data"
needs_real_data = pytest.mark.skipif(not SHARED_DATA.is_dir(), reason="the real tapes are not in ../shared/data")
EVERY_TYPE = [pytest.param(kind, marks=[pytest.mark.slow] * (kind != "ML")) for kind in TYPES]

LOAN = {"exposure_id": "a", "balance": 1200, "rate": "0%", "term": 12, "amortization": "linear"}


def loan(**changes):
    return LOAN | changes


def loans(count, **changes):
    return [loan(exposure_id=f"L{n}", **changes) for n in range(count)]


def estate(**changes):
    """Earns 10 a month for a year, and is then sold for 1,000."""
    return {"exposure_id": "a", "balance": 900, "term": 12, "income": 10, "sale_price": 1000} | changes


def component(name, tranche, note, **terms):
    return {"name": name, "tranche": tranche, "to": {note: 1} if isinstance(note, str) else note, **terms}


def design(senior=None, mezzanine=None, junior=None, fees=None):
    return [
        component("fees", "CLT", "servicer") | (fees or {"amount": 0}),
        component("senior", "CLT", "A") | (senior or {}),
        component("mezzanine", "SLT", "B") | (mezzanine or {}),
        component("junior", "FLT", "C") | (junior or {}),
    ]


def write_csv(path, rows, first=()):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys([*first, *(key for row in rows for key in row)])))
        writer.writeheader()
        writer.writerows(rows)
    return path.name


def write_deal(folder, tape=(LOAN,), log=None, count=1, pool=None, plan=None, **keys):
    """`tape` is rows or a file's bytes; `log` is lines of scenario,exposure_id,event,month, and so on."""
    folder.mkdir(exist_ok=True)
    if isinstance(tape, bytes):
        (folder / "tape.csv").write_bytes(tape)
    else:
        write_csv(folder / "tape.csv", tape)
    if plan:
        pool = (pool or {}) | {"schedule": write_csv(folder / "plan.csv", plan)}
    deal = {
        "name": "test",
        "closing": "2026-01",
        "portfolios": [{"name": "pool", "tape": "tape.csv", **(pool or {})}],
        "scenarios": {"count": count},
        "positions": {"costs": ["servicer"], "notes": ["A", "B", "C"]},
        "design": design(),
    } | keys
    if "waterfall" in deal:
        del deal["design"], deal["positions"]
    if log is not None:
        (folder / "events.csv").write_text(
            "\n".join(["scenario,exposure_id,event,month,amount,cost,months,part", *log])
        )
        deal["scenarios"] = deal["scenarios"] | {"file": "events.csv"}
    (folder / "deal.yaml").write_text(yaml.dump(deal, Dumper=yaml.CSafeDumper, sort_keys=False))
    return folder / "deal.yaml"


class OnDemand(Mapping):
    """A run's tables as `peal.run` gives them, but each is made only once a test reads it."""

    def __init__(self, run):
        self.run, self.frames = run, {}

    def __getitem__(self, name):
        if name not in self.frames:
            self.frames |= with_partition(self.run.inputs, self.run.frames([name]))
        return self.frames[name]

    def __iter__(self):
        return iter(self.run)

    def __len__(self):
        return len(self.run)


def tables_of(deal, as_of=None):
    return OnDemand(in_memory(open_deal(deal) if isinstance(deal, Path) else reopen(deal), as_of))


def run(folder, *args, **keys):
    return tables_of(write_deal(folder, *args, **keys))


def stored(folder, pool):
    """Stores a closing with no record of its file. Returns the store and the partition."""
    store, inputs = Store(folder / "store"), Inputs(pool)
    with stored_run(store, inputs, Options()) as closing:
        closing.make()
    return store, store.partition(inputs.deal.name, inputs.as_of)


def store_tables(root, made_from, terms, tables, name="test", as_of=None):
    writer = Writer(Store(root).partition(name, as_of or terms["closing"]), made_from, terms)
    with writer.locked():
        for table, rows in tables.items():
            if not writer.current(table):
                writer.stage(table, rows)
            writer.publish({table: []})
    return Store(root), writer.partition


def problems(folder, *args, **keys):
    with pytest.raises(peal.InputError) as refusal:
        peal.load(write_deal(folder, *args, **keys))
    return str(refusal.value)


def column(table, name, /, **where):
    return (table.filter(**where) if where else table)[name].to_list()


def by_scenario(table, name):
    return table[name].to_numpy().reshape(table["scenario"].max(), -1)


def status(tables, name):
    [found] = column(tables["checks"].filter(name=name), "status")
    return found


def assert_mean(samples, expected, errors=4):
    """Within Monte Carlo error, which must itself be small enough to mean something."""
    error = np.std(samples, ddof=1) / np.sqrt(len(samples))
    assert error < 0.1 * abs(expected)
    assert abs(np.mean(samples) - expected) <= errors * error, (np.mean(samples), expected, error)


def peal_process(*words, **options):
    command = [sys.executable, "-m", "peal", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 4] ^= 1
    path.write_bytes(data)
