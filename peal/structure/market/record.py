"""What is kept of each scenario of a market waterfall, as the results of its program."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from peal.core.frames import Floats
from peal.core.recent import Recent
from peal.deal.market.keys import Waterfall
from peal.deal.model import STUDY_KEYS, Deal
from peal.structure.market.arithmetic import Value
from peal.structure.market.dates import PaymentDate, life_in_years
from peal.structure.market.payment_run import Past, trustee_of
from peal.structure.market.periods import monthly_names
from peal.structure.market.priority import RESIDUAL, PaidDate, Trustee
from peal.structure.market.program import Program

OF_A_NOTE = ("interest", "principal", "balance", "unpaid_interest", "written_down", "drawn")
OF_A_PAYMENT = ("interest", "principal", "write_down", "drawn")
OF_THE_END = ("t", "called", "pool", "released", "collected", "call_price")
# Tracing takes longer than paying a few scenarios, so a program serves again when only these keys have changed.
OF_THE_POOL = {"name", "portfolios", "events", "dependence", "scenarios", *STUDY_KEYS}
_TRACED: Recent[Program] = Recent(8)


def program_of(deal: Deal, dates: list[PaymentDate], past: Past) -> Program:
    """The deal's waterfall as a program, traced now or kept from before.

    Its results are by date and then by step, position or note; or, over the whole life, by note or trigger.
    """
    key = repr((deal.model_dump_json(exclude=OF_THE_POOL), dates, past))
    if (program := _TRACED.get(key)) is None:
        _TRACED.put(key, program := _traced(deal, dates, past))
    return program


def _traced(deal: Deal, dates: list[PaymentDate], past: Past) -> Program:
    program = Program()
    monthly = [program.given(number, dates[-1].t + 1) for number in range(len(monthly_names(deal)))]
    trustee, paying = trustee_of(deal, dates, monthly, past)
    record = Record(deal, trustee)
    for paid, date in zip(paying, dates[1:], strict=False):
        record.enter(date, paid)
    program.finish(record.results(len(dates) - 1))
    return program


class Record:
    def __init__(self, deal: Deal, trustee: Trustee) -> None:
        self.trustee, self.terms = trustee, trustee.terms
        self.dates = 0  # how many have been entered
        self.overdue: dict[str, Value] = dict.fromkeys(deal.positions.all, 0.0)
        self.readings = {note: trustee.balances[note] for note in trustee.notionals}  # after the last date
        self.by_date: dict[str, list[Value]] = defaultdict(list)
        self.totals: dict[tuple[str, str], Value] = defaultdict(float)

    def enter(self, date: PaymentDate, paid: PaidDate) -> None:
        """Record one date, of a scenario or a real one.

        A position's loss is the change in what is overdue or written down, and on the last date a balance too.
        """
        trustee, by_date = self.trustee, self.by_date
        ends = paid.names["last"]
        net, residual, overdue = (dict.fromkeys(self.overdue, 0.0) for _ in range(3))
        of_notes: dict[tuple[str, str], Value] = defaultdict(float)
        for payment in paid.payments:
            step, kind, to, amount = payment
            if kind in ("interest", "principal", "write_down"):
                of_notes[kind, to] += amount
                continue
            if kind == "receive" and (lender := trustee.steps[step].lender):
                of_notes["drawn", lender] += amount
            for received in trustee.to_positions(payment):
                (residual if kind == RESIDUAL else net)[received.to] += received.amount
            if kind in ("rest", RESIDUAL):
                self.totals["released", ""] += ends * trustee.in_credit(amount) * (to not in self.terms.notes)
        for position, arrears in trustee.owed_to_positions(paid.arrears):
            overdue[position] += arrears
        for note, terms in self.terms.notes.items():
            interest, principal, written, drawn = (of_notes[kind, note] for kind in OF_A_PAYMENT)
            balance, unpaid = paid.balances[note], paid.unpaid[note]
            for name, value in zip(OF_A_NOTE, (interest, principal, balance, unpaid, written, drawn), strict=True):
                by_date[name].append(value)
            fall = principal + written
            if note in self.readings:
                fall, self.readings[note], balance = (
                    trustee.arithmetic.claim(self.readings[note] - balance),
                    balance,
                    0.0,
                )
            lost = paid.written_down.get(note, 0.0) - trustee.lost_before.get(note, 0.0)
            for holder, share in self.terms.holders_of(note):
                net[holder] += share * (interest + principal)
                overdue[holder] += share * (unpaid + balance * ends + lost)
            self._add(note, all_interest=interest, all_principal=principal, owed=ends * (balance + unpaid))
            self._add(note, falls=fall, fall_years=fall * float(life_in_years(self.terms, terms, date)), lost=written)
        for trigger in self.terms.triggers:
            on = paid.names.get(trigger, 0.0)
            self._add(trigger, dates_on=on, first_on=date.t * on * (self.totals["first_on", trigger] == 0))
        self._add("", t=ends * date.t, called=paid.names["called"], pool=ends * paid.names["pool"])
        for column, by_step in (("due", paid.asked), ("net", paid.paid), ("arrears", paid.owed)):
            by_date[column] += (by_step.get(name, 0.0) for name in trustee.steps)
        by_date["position_net"] += net.values()
        by_date["loss"] += (paid.totals["alive"] * (overdue[name] - before) for name, before in self.overdue.items())
        by_date["residual"] += residual.values()
        self.overdue, self.dates = overdue, self.dates + 1

    def _add(self, of: str, **values: Value) -> None:
        for name, value in values.items():
            self.totals[name, of] += value

    def results(self, dates: int) -> dict[str, Sequence[Value]]:
        """The program's results by name, for this many dates. After a call on a date that is known, they are 0."""
        self._add("", collected=self.trustee.collected, call_price=self.trustee.call_price)
        results: dict[str, Sequence[Value]] = dict.fromkeys(OF_A_NOTE, ())
        results |= {
            name: values + [0.0] * (len(values) // self.dates * dates - len(values))
            for name, values in self.by_date.items()
        }
        for names, owners in (
            (("all_interest", "all_principal", "falls", "fall_years", "owed", "lost"), self.terms.notes),
            (("first_on", "dates_on"), self.terms.triggers),
            (OF_THE_END, [""]),
        ):
            results |= {name: [self.totals[name, owner] for owner in owners] for name in names}
        return results


def lives_of(terms: Waterfall, falls: dict[str, Floats], life: dict[str, Floats]) -> dict[str, Floats]:
    """Each position's WAL by scenario, from each note's falls and WAL. A vertical note has that of all the balances."""
    if not terms.notes:
        return {}
    weights = np.array([falls[note] * (note not in terms.notionals) for note in terms.notes])
    lives = np.array([life[note] for note in terms.notes])
    of_all = np.nansum(weights * lives, axis=0) / np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
    return dict.fromkeys(terms.vertical, of_all) | life
