"""A report's figures: the rows of the named queries, each asked once."""

from peal.problems import counted
from peal.report.verdict import Verdict, verdict_on
from peal.report.words import CENTS_BELOW
from peal.store.database import Database, Row
from peal.store.layout import Store
from peal.store.partition import Partition

# Okabe and Ito's colors, which the color-blind can tell apart, then three of Paul Tol's. Lines also differ by dashes.
NOTE_COLORS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#332288", "#999933", "#882255")
COST_COLORS = ("#595959", "#a6a6a6", "#1a1a1a")


class Figures:
    now = 0  # t: the months since closing
    cents = False  # whether amounts are shown to the cent
    currency = ""
    are_queried = True  # whether each table is a named query of `peal sql`

    def __init__(self, store: Store, partition: Partition) -> None:
        earlier = [stored for stored in store.partitions(deal=partition.deal) if stored.as_of < partition.as_of]
        previous = next((stored for stored in reversed(earlier) if stored.complete_files()), None)
        self.partition, self._database = partition, Database(store, partition, *filter(None, [previous]))
        self._rows: dict[str, list[Row]] = {}
        [self.pool] = self["pool"]
        self.now = self.pool["t"]
        self.currency = self.pool["currency"]
        self.cents = self.pool["balance"] < CENTS_BELOW
        self.is_note = {row["position"]: row["is_note"] for row in self["positions"]}
        self.colors: dict[str, str] = {}
        for is_note, palette in ((False, COST_COLORS), (True, NOTE_COLORS)):
            names = [name for name in self.is_note if self.is_note[name] == is_note]
            self.colors |= {name: palette[n % len(palette)] for n, name in enumerate(names)}

    def __getitem__(self, query: str) -> list[Row]:
        if query not in self._rows:
            self._rows[query] = self._database.report(query)
        return self._rows[query]

    @property
    def title(self) -> str:
        return self.partition.deal

    @property
    def as_of(self) -> str:
        return self.partition.as_of

    @property
    def subtitle(self) -> str:
        pool = self.pool
        when = f"Month {pool['t']} of {pool['maturity']}" if pool["t"] else "At closing"
        scenarios = counted(pool["scenarios"], "scenario")
        return f"{when}, {pool['month']:%B %Y}. Amounts are in {self.currency}. From {scenarios}."

    @property
    def verdict(self) -> Verdict:
        return verdict_on(self["checks"], self["alerts"], self["legal_tests"], self["headroom"])
