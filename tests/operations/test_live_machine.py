"""A live deal through random reports, corrections, removals, copies, settlements and restatements."""

import shutil
import tempfile
from collections import defaultdict
from pathlib import Path
from random import Random

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from peal.store.layout import Store
from tests.deals import component, design, loans, write_csv
from tests.support.servicer import live_deal, month, row

LOANS, TERM = 3, 4
STEPS = ["report"] * 5 + ["correct", "settle"] * 3 + ["remove", "lose", "copy", "restate"]  # in a random order
SEEDS = range(3)


def reports_of(acts):
    """Loans of 1,200 at 1% a month. One that pays makes up its arrears; a default recovers half in the next month."""
    reports = [[] for _ in acts]
    for n in range(LOANS):
        balance, interest, defaulted = 1200, 0, False
        for t, own in enumerate(acts, start=1):
            if not balance:
                break
            interest += balance / 100
            if defaulted:
                line, balance = row(f"L{n}", 0, 0, "closed", recovered=balance / 2, recovery_cost=10), 0
            elif own[n] in ("miss", "default"):
                defaulted = own[n] == "default"
                line = row(f"L{n}", balance, 0, "defaulted" if defaulted else "late")
            else:
                after = 0 if own[n] == "prepay" else max(1200 - 300 * t, 0)
                line, balance, interest = row(f"L{n}", after, balance - after + interest), after, 0
            reports[t - 1].append(line)
    return reports


def tables_of(root):
    """Every table of the live deal that SQL would show, without what only tells of its past."""
    found = {}
    for partition in Store(root).partitions(deal="test"):
        for name, paths in (partition.complete_files() or {}).items():
            table = pl.read_parquet(paths, hive_partitioning=False)
            if name in ("alerts", "provenance"):
                table = table.filter(~pl.first().is_in(["changed_instruction", "terms"]))
            found[partition.as_of, name] = table
    return found


class LiveDeal:
    """The model keeps what the borrowers did and what was sent. Each step changes it, and the files, and runs PEAL."""

    def __init__(self, cli, folder, seed):
        self.cli, self.folder, self.random, self.store = cli, folder, Random(seed), ["--store", folder / "store"]
        self.acts, self.sent, self.reserve, self.fee = [self.month()], {}, 0, 5
        self.update()

    def month(self):
        return self.random.choices(["pay", "miss", "prepay", "default"], [6, 3, 1, 1], k=LOANS)

    def write(self, home, acts):
        parts = design(mezzanine={"pays": 2}, junior={"pays": "bullet"}, fees={"amount": self.fee})
        parts[1] = component("senior", "CLT", {"A": 0.9, "C": 0.1})
        keys = {"pool": {"events": {"de": {"rate": "50%", "correlation": "20%"}}}, "tranching": {"alpha": 0.8}}
        keys |= {"count": 20, "design": parts, "reserve": self.reserve}
        shutil.rmtree(self.folder / home / "reports", ignore_errors=True)
        return live_deal(self.folder / home, reports_of(acts), loans(LOANS, rate="12%", term=TERM), **keys)

    def update(self):
        self.file = self.write("live", self.acts)
        self.cli("update", self.file, *self.store)

    def instructions(self):
        found = defaultdict(dict)
        for line in self.cli.rows("FROM payment_instruction WHERE deal = 'test'", *self.store):
            found[line["as_of"]][line["position"]] = line["amount"]
        return found

    def can(self, step):
        months, settled = len(self.acts), len(self.sent)
        return {"remove": months > max(1, settled), "lose": months > 1, "settle": settled < months}.get(step, True)

    def report(self):
        self.acts.append(self.month())
        self.update()

    def correct(self):
        self.acts[self.random.randrange(len(self.acts))] = self.month()
        self.update()

    def remove(self):
        self.acts.pop()
        self.update()

    def lose(self):
        """A report before the last, which is then found again."""
        t = self.random.randrange(1, len(self.acts))
        (self.folder / "live" / "reports" / f"{month(t)}.csv").unlink()
        self.cli("update", self.file, *self.store, expect=2)
        assert {as_of for as_of, _ in tables_of(self.store[1])} == set(map(month, range(t)))
        self.update()

    def copy(self):
        run = "run", self.write("copy", [self.month()]), "--as-of", month(1), *self.store
        self.cli(*run, expect=2)
        self.cli(*run, "--name", "copy")
        self.cli("update", *self.store)

    def settle(self):
        """The first open month. Some of A's money may go to B by mistake."""
        t = len(self.sent) + 1
        paid = self.sent[t] = self.instructions()[month(t)]
        moved = min(self.random.choice([0, 25.5, 200]), paid["A"])
        paid |= {"A": round(paid["A"] - moved, 2), "B": round(paid["B"] + moved, 2)}
        write_csv(self.folder / "sent.csv", [{"position": name, "amount": own} for name, own in paid.items()])
        self.cli(
            "settle", "test", "--as-of", month(t), *self.store, *["--file", self.folder / "sent.csv"] * bool(moved)
        )

    def restate(self):
        self.reserve, self.fee = self.random.choice([0, 100]), 45 - self.fee
        self.cli("run", self.write("live", self.acts), "--restate", *self.store)

    def assert_equals_a_fresh_run(self):
        fresh = Path(tempfile.mkdtemp(dir=self.folder))
        if self.sent:
            shutil.copytree(self.store[1] / "_ledger", fresh / "_ledger")
        self.cli("update", self.file, "--store", fresh)
        ours, theirs = tables_of(self.store[1]), tables_of(fresh)
        assert ours.keys() == theirs.keys() and len({as_of for as_of, _ in ours}) == len(self.acts) + 1
        for key, table in ours.items():
            assert_frame_equal(table, theirs[key], check_exact=True)

    def assert_instructs_only_cash_in_hand(self):
        """And holds none back while anyone is owed a true-up. Returns whether any month has had one."""
        in_hand, instructions = self.reserve, self.instructions()
        for t, report in enumerate(reports_of(self.acts), start=1):
            in_hand += sum(line["collected"] + line.get("recovered", 0) for line in report)
            instructed = instructions[month(t)]
            left = in_hand - sum(instructed.values())
            assert min(instructed.values()) >= 0 and (left > -1e-6 or not any(instructed.values()))
            in_hand -= sum(self.sent.get(t, instructed).values())
        lines = tables_of(self.store[1])[month(t), "instructions"]
        now = lines.filter(t=t)
        assert left < 0.05 or (now["carried_cents"] + now["sent_cents"] - now["cents"]).max() <= 0
        return (lines["true_up_cents"] != 0).any()


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_store_equals_a_fresh_run_and_never_overdraws(cli, tmp_path, unpublished, seed):
    deal, steps, trued_up = LiveDeal(cli, tmp_path, seed), list(STEPS), []
    while steps:
        steps.remove(step := deal.random.choice([each for each in steps if deal.can(each)]))
        getattr(deal, step)()
        deal.assert_equals_a_fresh_run()
        trued_up.append(deal.assert_instructs_only_cash_in_hand())
    assert any(trued_up) and len(deal.acts) > TERM
