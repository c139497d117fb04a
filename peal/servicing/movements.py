"""What each exposure adds to a month's totals, from its reconciled movements."""

import polars as pl

from peal.servicing.history import FLOWS

c = pl.col
_SURVIVES = c("paying") & ~c("defaults") & ~c("bought_back")
MOVED = {name: c(name) for name in FLOWS} | {
    "written_off": c("noncash") * c("pooled"),
    "repaid": (c("fall") - c("noncash")) * c("pooled"),
    "defaulted": c("owed"),
    "at_risk": c("before") * c("paying"),
    "prepaid_capital": (c("expected") - c("balance")).clip(0) * (_SURVIVES & (c("prepaid") > 0)),
    "could_prepay": (c("before") - c("own_capital")).clip(0) * _SURVIVES,
    "repurchased_balance": c("before") * (c("bought_back") & c("pooled")),
    "restructured": c("balance") * (c("modifies") & c("pooled")),
}
