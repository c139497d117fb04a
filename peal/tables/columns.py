"""How a table is declared, and the columns that several have."""

from dataclasses import dataclass

TEXT, INTEGER, NUMBER, FLAG = "VARCHAR", "INTEGER", "DOUBLE", "BOOLEAN"


@dataclass(frozen=True)
class Column:
    name: str
    meaning: str  # begins with the paper's symbol, where it has one
    type: str = NUMBER
    optional: bool = False
    signed: bool = False


class Ratio(Column):
    """A number that is no sum of money: a share, a rate, a multiple, a count or a time."""


class Net(Column):
    """A number that is below 0 only in a deal whose notes lend it cash, or are written up again."""


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    key: tuple[Column, ...]
    values: tuple[Column, ...]

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.key + self.values

    @property
    def by_scenario(self) -> bool:
        return SCENARIO in self.key


def standard_error(of: str, kind: type[Column] = Column) -> Column:
    """The declaration of a column's Monte Carlo standard error."""
    return kind(f"{of}_se", f"Monte Carlo standard error of {of}", optional=True)


PARTITION = (Column("deal", "The deal's name", TEXT), Column("as_of", "The month of the run, as YYYY-MM", TEXT))
SCENARIO = Column("scenario", "s: the scenario, from 1", INTEGER)
T = Column("t", "t: months since closing", INTEGER)
EXPOSURE = Column("exposure_id", "(k, n): the exposure", TEXT)
COMPONENT = Column("component", "j: the horizontal component", TEXT)
POSITION = Column("position", "p: the cost or note position", TEXT)
TRANCHE = Column("tranche", "The tranche absorbed: CLT, SLT or FLT", TEXT)
PRIORITY = Column("priority", "The component's rank in the waterfall, from 1", INTEGER)
CVA = Ratio("cva", "CVA: gross less mean net, over all gross", signed=True)
THICKNESS = Column("thickness", "TH: gross still to come after t; for a waterfall's notes, their balance")
GH = Net("gross", "GH: due in this month; 0 between payment dates")
CONTRIBUTIONS = (
    Column("expected_loss", "Its part of the lifetime TNL, in money: the mean over all scenarios", signed=True),
    Column("tail_loss", "Its part of the lifetime TNL, in money: the mean over the worst 1 - alpha", signed=True),
)
LOSS_RATE = Ratio("loss_rate", "Mean PV of what is not paid, over that of what is due; null if not owed", optional=True)
RISKS = (
    Ratio("loss_probability", "The share of scenarios in which a claim is never paid"),
    Ratio("late_probability", "The share of scenarios in which a payment is short on its date, even if caught up"),
    Column("expected_shortfall", "The mean loss in its own worst 1 - alpha of the scenarios"),
)
STATES = {
    "full_performing": "with no event by maturity",
    "performing": "before their first event, or with EP = 0",
    "non_performing": "after their first event, with EP < 0",
    "super_performing": "after their first event, with EP > 0",
}
