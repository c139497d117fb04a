"""The deal file's `ongoing` block. Nothing in it is part of the contract."""

from typing import Annotated

from pydantic import Field

from peal.deal.keys.events import DealEvents, PortfolioEvents
from peal.deal.keys.reading import FileLayout
from peal.deal.values import Money, Month, Name, Section, Share


class Roll(Section):
    """A late exposure's monthly chances. With neither, it stays late."""

    default: Share
    cure: Share


ASSUMED_ROLL = Roll(default=0.25, cure=0.25)


class Revision(Section):
    """Each event given takes the place of that event's assumptions."""

    portfolios: dict[Name, PortfolioEvents] = {}
    events: DealEvents = DealEvents()


class Thresholds(Section):
    cdr: Share | None = None
    cpr: Share | None = None
    severity: Share | None = None
    delinquency: Share | None = None
    cumulative_default: Share | None = None
    loss_percentile: Share | None = None
    arrears: Money | None = None


class Ongoing(Section):
    reports: FileLayout = FileLayout()
    due_day: Annotated[int, Field(ge=1, le=28)] = 20
    tolerance: Money = 0.02
    late: Roll | None = None
    revisions: dict[Month, Revision] = {}
    alerts: Thresholds = Thresholds()
