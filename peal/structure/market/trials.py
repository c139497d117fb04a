"""A waterfall compiled once for any balances of its notes, to try many sizes on many paths at once."""

from collections import defaultdict

import numpy as np

from peal.core.frames import HALF_A_CENT, Floats
from peal.deal.model import Deal
from peal.structure.interface import Funds, Verdicts
from peal.structure.market.arithmetic import Value
from peal.structure.market.dates import payment_dates
from peal.structure.market.payment_run import FLOATS, trustee_of
from peal.structure.market.periods import monthly_flows, monthly_names
from peal.structure.market.program import Program
from peal.structure.market.record import Record


class Trials:
    def __init__(self, deal: Deal, maturity: int, notes: list[str]) -> None:
        """The balances of these `notes` are left open."""
        assert deal.waterfall is not None
        self.deal, self.program = deal, Program()
        dates, flows = payment_dates(deal.waterfall, maturity), len(monthly_names(deal))
        monthly = [self.program.given(number, dates[-1].t + 1) for number in range(flows)]
        balances = {note: self.program.given(flows + n, 1)[0] for n, note in enumerate(notes)}
        trustee, paying = trustee_of(deal, dates, monthly, balances=balances)
        record, late_on = Record(deal, trustee), dict[str, Value].fromkeys(notes, 0.0)
        for paid, date in zip(paying, dates[1:], strict=False):
            record.enter(date, paid)
            interest: dict[str, Value] = defaultdict(float)
            for payment in (payment for payment in paid.payments if payment.kind == "interest"):
                interest[payment.to] += payment.amount
            for note, first in late_on.items():
                is_late = paid.accrued[note] - interest[note] > HALF_A_CENT
                late_on[note] = FLOATS.choose(first != 0, first, date.t * is_late)
        loss = [record.totals["owed", note] + record.totals["lost", note] for note in notes]
        self.program.finish({"loss": loss, "late_on": list(late_on.values())})

    def flows(self, funds: Funds) -> Floats:
        """One scenario's funds as the waterfall reads them: flow x month."""
        return monthly_flows(funds, self.deal, None)[:, 0]

    def verdicts(self, flows: Floats, balances: Floats) -> Verdicts:
        """From arrays of trial x flow x month, and of trial x note."""
        count, width, months = flows.shape
        given = np.zeros((width + balances.shape[1], count, months))
        given[:width], given[width:, :, 0] = flows.transpose(1, 0, 2), balances.T
        return Verdicts(**self.program.run(given))
