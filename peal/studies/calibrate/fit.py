"""A history's assumptions, cluster by cluster."""

from dataclasses import dataclass

import polars as pl

from peal.studies.calibrate.correlation import basel_retail, fit_correlation, summed_hazard
from peal.studies.calibrate.curves import Band, Estimate, fit_curve, followed
from peal.studies.calibrate.history import History
from peal.studies.calibrate.recovery import RecoveryFit, fit_recovery

VINTAGE_MONTHS = 12
DEFAULTS_FOR_OWN_RECOVERY = 100


@dataclass(frozen=True)
class ClusterFit:
    loans: int
    de: list[Band]
    pe: list[Band]
    recovery: RecoveryFit | None
    recovery_is_pooled: bool


@dataclass(frozen=True)
class Fit:
    clusters: dict[tuple[str, ...], ClusterFit]
    correlation: Estimate | None
    vintages: int
    assumed_correlation: float  # for when there is no estimate


def fit(history: History) -> Fit:
    """Each cluster's curves and recovery, and the correlation of them all."""
    history = history._replace(loans=history.loans.with_columns(vintage=pl.col("born") // VINTAGE_MONTHS))
    pooled = fit_recovery(history.loans)
    clusters, at_risk = {}, []
    for key, loans in by_cluster(history.loans).items():
        defaults, prepayments = (followed(history._replace(loans=loans), event) for event in ("de", "pe"))
        recovery = fit_recovery(loans)
        too_few = recovery is None or recovery.defaults < DEFAULTS_FOR_OWN_RECOVERY
        borrows = loans.height < history.loans.height and too_few
        clusters[key] = ClusterFit(
            loans=loans.height,
            de=fit_curve(defaults),
            pe=fit_curve(prepayments),
            recovery=pooled if borrows else recovery,
            recovery_is_pooled=borrows,
        )
        at_risk.append(defaults.with_columns(hazard=summed_hazard(defaults, clusters[key].de)))
    every = pl.concat(at_risk)
    annual = 12 * float(every["struck"].sum()) / max(float(every["months"].sum()), 1)
    return Fit(clusters, *fit_correlation(every), basel_retail(annual))


def by_cluster(loans: pl.DataFrame) -> dict[tuple[str, ...], pl.DataFrame]:
    """The loans of each cluster, in order of its key."""
    groups = (
        loans.with_columns(key=pl.col("cluster").list.join("\0"))
        .sort("key", maintain_order=True)
        .partition_by("key", include_key=False)
    )
    return {tuple(group["cluster"][0]): group for group in groups}
