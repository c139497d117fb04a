"""What a result was made from, as hashes."""

import hashlib
import json
from typing import Any

from peal.deal.model import Deal, TapeSource
from peal.inputs import Inputs

# How files were found and read does not matter: what was read is in the digests.
PATHS: Any = {
    "portfolios": {"__all__": {*TapeSource.model_fields, "schedule"}},
    "scenarios": {"file", "read"},
    "actuals": True,
}


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


def terms_of(inputs: Inputs) -> dict[str, Any]:
    """All that a partition depends on, but the code. The closing does not depend on `ongoing`."""
    terms = inputs.deal.model_dump(mode="json", exclude=PATHS) | {"files": inputs.digests}
    if inputs.month is None:
        del terms["ongoing"]
        return terms
    return terms | {"basis": month_basis(inputs.deal, inputs.month.contract, inputs.month.reports[-1].so_far)}


def month_basis(revised: Deal, contract: str, reports: str) -> str:
    """A stored month is stale once this differs. Another seed, count or version of PEAL does not make it so."""
    own = revised.model_dump(
        mode="json", include={"ongoing": True, "events": True, "portfolios": {"__all__": {"events"}}}
    )
    return digest(contract, reports, own)
