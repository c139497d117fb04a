"""A fit as YAML for a deal file, with its evidence in comments."""

from collections.abc import Iterator, Sequence
from textwrap import indent

from peal.deal.yaml_file import flow
from peal.problems import counted
from peal.studies.calibrate.curves import CONFIDENCE, EVENTS_IN_A_BAND, FEWEST_VINTAGES, Band, Estimate
from peal.studies.calibrate.fit import ClusterFit, Fit
from peal.studies.calibrate.recovery import ASSUMED_LAG

NOUNS = {"de": "default", "pe": "prepayment"}
THIN = "TOO THIN"


def as_yaml(fit: Fit, by: Sequence[str]) -> str:
    """The fit as an `events` block; or, with clusters, as `portfolios`."""
    loans = sum(cluster.loans for cluster in fit.clusters.values())
    lines = [
        f"# Fitted to {counted(loans, 'loan')}. Rates are annual, by months of age; intervals are {CONFIDENCE:.0%}."
    ]
    if not by:
        return "\n".join([*lines, events_block(fit, fit.clusters[()])]) + "\n"
    lines.append("portfolios:")
    for key, cluster in fit.clusters.items():
        lines += [
            f"  - name: {flow(' '.join(key))}",
            "    tape: tape.csv   # the pool to run",
            f"    where: {flow(dict(zip(by, key, strict=True)))}",
        ]
        lines.append(indent(events_block(fit, cluster), "    "))
    return "\n".join(lines) + "\n"


def events_block(fit: Fit, cluster: ClusterFit) -> str:
    """One cluster's `events` block, as text."""
    de = [*_curve("de", cluster.de), _correlation(fit), *_recovery(cluster)]
    lines = ["de:", *("  " + line for line in de), "pe:", *("  " + line for line in _curve("pe", cluster.pe))]
    return f"events:   # from {counted(cluster.loans, 'loan')}\n" + indent("\n".join(lines), "  ")


def cautions(fit: Fit) -> Iterator[str]:
    """A sentence for each estimate that is thin, assumed or uncertain."""
    for key, cluster in fit.clusters.items():
        where = f" in {' '.join(key)}" if key else ""
        for event, bands in (("de", cluster.de), ("pe", cluster.pe)):
            if (count := sum(band.events for band in bands)) < EVENTS_IN_A_BAND:
                yield f"the data is too thin for a {NOUNS[event]} curve{where}: {counted(count, NOUNS[event])}"
        if cluster.recovery is None or cluster.recovery.defaults < EVENTS_IN_A_BAND:
            yield "the data is too thin for a recovery rate"
        elif cluster.recovery.lag is None:
            yield f"recoveries have no dates, so a lag of {ASSUMED_LAG} months is assumed"
    if fit.correlation is None:
        yield f"the correlation is assumed: it needs {FEWEST_VINTAGES} sizeable yearly vintages, not {fit.vintages}"
    elif fit.correlation.high > 2 * fit.correlation.value:
        yield f"the correlation is uncertain ({_interval(fit.correlation)}), so try its upper end too"


def in_percent(value: float, digits: int = 4) -> str:
    """A fraction in percent, to this many significant digits."""
    return f"{float(f'{100 * value:.{digits}g}'):f}".rstrip("0").rstrip(".") + "%"


def _interval(estimate: Estimate) -> str:
    return f"{in_percent(estimate.low, 3)} to {in_percent(estimate.high, 3)}"


def commented(key: object, value: str, comment: str) -> str:
    """A line of YAML, with its evidence."""
    return f"{f'{key}: {value}':<21} # {comment}"


def _curve(event: str, bands: list[Band]) -> list[str]:
    if not bands:
        return [commented("rate", "", f"{THIN}: no loan was followed long enough. Fill it in")]
    lines = ["rate:"]
    for band in bands:
        seen = f"{counted(band.events, NOUNS[event])} in {counted(band.months, 'loan-month')}"
        thin = f"{THIN}: " if band.events < EVENTS_IN_A_BAND else ""
        lines.append(
            commented(f"  {band.age}", in_percent(band.annual.value), f"{thin}{_interval(band.annual)}; {seen}")
        )
    return lines


def _correlation(fit: Fit) -> str:
    if fit.correlation is None:
        why = "ASSUMED: too few vintages, so Basel's for other retail"
        return commented("correlation", in_percent(fit.assumed_correlation, 2), why)
    evidence = f"{_interval(fit.correlation)}; {counted(fit.vintages, 'vintage')}"
    return commented("correlation", in_percent(fit.correlation.value, 3), evidence)


def _recovery(cluster: ClusterFit) -> list[str]:
    if (recovery := cluster.recovery) is None:
        return [f"# {THIN} for a recovery, so none is given"]
    thin = f"{THIN}: " if recovery.defaults < EVENTS_IN_A_BAND else ""
    whose = " of all clusters" if cluster.recovery_is_pooled else ""
    evidence = f"{thin}{_interval(recovery.rate)}; {counted(recovery.defaults, 'default')}{whose}"
    dated, cost = recovery.lag is not None, recovery.cost
    lag, basis = (recovery.lag, "the mean, by amount") if dated else (ASSUMED_LAG, "ASSUMED: recoveries have no dates")
    return [
        "recovery:",
        commented("  rate", in_percent(recovery.rate.value), evidence),
        commented("  lag", str(lag), basis),
        commented("  cost", in_percent(cost.value), _interval(cost)) if cost else "  # the history has no costs",
    ]
