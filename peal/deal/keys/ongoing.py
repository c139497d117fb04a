"""The deal file's `ongoing` block. Nothing in it is part of the contract."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field
from pydantic_core import to_jsonable_python

from peal.compat.keys import added
from peal.deal.keys.events import DealEvents, PortfolioEvents
from peal.deal.keys.reading import FileLayout, Texts
from peal.deal.keys.regulation import CapitalRevision
from peal.deal.values import BadValue, File, Money, Month, Name, Period, Section, Share


def _up_to_a_year(period: int | str) -> int | str:
    if not isinstance(period, int) or period > 12:
        raise BadValue("reports come at least once a year", "Use monthly, quarterly, semiannual or annual")
    return period


class Roll(Section):
    """A late exposure's monthly chances. With neither, it stays late."""

    default: Share
    cure: Share


ASSUMED_ROLL = Roll(default=0.25, cure=0.25)


class Revision(Section):
    """Each event given takes the place of that event's assumptions."""

    portfolios: dict[Name, PortfolioEvents] = {}
    events: DealEvents = DealEvents()
    capital: CapitalRevision | None = None


class Thresholds(Section):
    cdr: Share | None = None
    cpr: Share | None = None
    severity: Share | None = None
    delinquency: Share | None = None
    cumulative_default: Share | None = None
    loss_percentile: Share | None = None
    arrears: Money | None = None


class Materiality(Section):
    """Unexplained cash stops a month if it is above both."""

    amount: Money = 100.0
    share: Share = 0.005  # of the month's cash


class Acceptance(Section):
    """A month that runs though its report's date is another, or up to this `amount` is unexplained."""

    reason: Annotated[str, Field(min_length=1, max_length=1000)]
    amount: Money = 0.0


class Ongoing(Section):
    reports: FileLayout = FileLayout()
    due_day: Annotated[int, Field(ge=1, le=28)] = 20
    tolerance: Money = 0.02
    late: Roll | None = None
    revisions: dict[Month, Revision] = {}
    alerts: Thresholds = Thresholds()
    frequency: Annotated[Period, AfterValidator(_up_to_a_year)] = 1
    materiality: Materiality = Materiality()
    accept: dict[Month, Acceptance] = {}
    unread: Texts = []  # files and columns that are left out on purpose
    learn: bool = True
    inputs: File | None = added(None)
    amendments: dict[Month, dict[str, Any]] = added({})
    additions: File | None = added(None)
    keep_scenarios: Annotated[int, Field(ge=1)] | None = Field(default=None, exclude=True)  # it changes no figure

    def amendment_of(self, month: str) -> dict[str, Any] | None:
        """The amendment that takes effect in this month, as JSON holds it."""
        amendment: dict[str, Any] | None = to_jsonable_python(self.amendments.get(month))
        return amendment

    @property
    def period(self) -> int:
        """The most months that one report may cover."""
        return int(self.frequency)
