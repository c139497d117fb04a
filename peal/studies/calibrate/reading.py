"""Reading a history from whichever kind of file holds it."""

from collections.abc import Sequence
from pathlib import Path

from peal.deal.exposure_types import LOAN, OF_THE_TYPES, TAPE_COLUMNS
from peal.deal.model import TapeSource
from peal.problems import Findings, refusal
from peal.studies.calibrate.history import History, joined
from peal.studies.calibrate.monthly import read_monthly
from peal.studies.calibrate.outcomes import read_outcomes
from peal.tapes.formats.files import MAX_ROWS
from peal.tapes.formats.mapping import open_tape

UNUSED = {*OF_THE_TYPES, "collateral", "pd"} - {*LOAN.required, *LOAN.optional}


def read_history(sources: Sequence[TapeSource], by: Sequence[str], reports: Path | None, findings: Findings) -> History:
    """One history of all these files, with its loans in clusters `by` these columns."""
    histories = []
    for source in sources:
        fields, layout = open_tape(source, [name for name in TAPE_COLUMNS if name not in UNUSED], findings)
        if layout.first_row and not fields.has("status") and not reports and len(sources) > 1:
            fields.remark("it has no outcomes, and the performance file gives each loan's terms, so it is not used")
            continue
        fields.refuse(
            fields.whole("count", 1, MAX_ROWS) > 1, "count", "stands for several loans", "Give each its own row"
        )
        by_month = (
            fields.peek("cutoff_date").n_unique() > 1 and fields.peek("exposure_id").drop_nulls().is_duplicated().any()
        )
        history = (
            read_monthly(source, fields, layout, by, reports)
            if reports or by_month
            else read_outcomes(source, fields, layout, by)
        )
        if not history.loans["exit"].sum():
            raise refusal(source.tape, "", "follows no loan for even a month", "Give a longer history")
        histories.append(history)
    if not histories:
        raise refusal(sources[0].tape, "", "has no outcomes", "Add the monthly performance file")
    return joined(histories)
