"""What a reader of a deal's capital should know: the rules' date, and where its terms were not taken as they stand."""

from collections.abc import Iterator

from peal.core.checks import Check
from peal.core.frames import HALF_A_CENT
from peal.deal.revisions import capital_in_force
from peal.features.regulation.loans import irb_inputs, is_non_performing
from peal.features.regulation.pool import sts_bars
from peal.features.regulation.rulebook import RULES
from peal.pool.model import Pool
from peal.problems import counted, percent
from peal.structure.compliance import verdict

ON_GROSS = (
    "`points: gross` is the paper's measure and not the supervisor's, so these weights are not those of Article 256. "
    "Remove it to measure on balances"
)


def capital_checks(pool: Pool, now: int, promised: float) -> Iterator[Check]:
    """For a deal with a supervisory method, under the terms of month t = `now`. `promised` is the notes' cash."""
    first, terms = capital_in_force(pool.deal, 0), capital_in_force(pool.deal, now)
    if not terms.method:
        return
    fine = f"on balances, by the rules in force on {RULES.in_force}"
    performing = not is_non_performing(pool)
    doubts = [] if terms.on_principal else [ON_GROSS]
    if performing and terms.discount is not None:
        doubts.append("`discount` is not used, since the pool is performing")
    if performing and not pool.deal.states_balances and promised < pool.capital - HALF_A_CENT:
        doubts.append(f"the notes sum to the pool's capital, yet are promised only {promised:,.2f}; state `nominal`")
    yield verdict("capital_rules", doubts, fine)
    if inputs := irb_inputs(pool, terms):
        raised = [
            f"`{name}` is raised to its floor of {percent(floor)} for {counted(int((values < floor).sum()), 'loan')}"
            for name, (values, floor) in inputs.items()
            if (values < floor).any()
        ]
        yield verdict("irb_floors", raised, "no input is below its floor")
    if terms.sts:
        bars = [f"the weights are not those of STS, by Article 243(2){bar}" for bar in sts_bars(pool)]
        untested = "; with no `k_sa` at closing, the standardized weights are not tested" if first.k_sa is None else ""
        yield verdict("sts", bars, f"no condition of Article 243(2) is seen to be broken{untested}")
