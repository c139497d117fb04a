"""Writing a tape's stratifications."""

from collections.abc import Sequence
from pathlib import Path

from peal.core.dates import month_text
from peal.report.publishing import check_workbook
from peal.report.strata import write_strata
from peal.tapes.meanings.tape.loans import Loans
from peal.tapes.meanings.tape.profile import sound_loans, stratifications, totals


def write_stratifications(tape: Loans, by: Sequence[str], file: Path) -> None:
    """Write a sound tape's usual strata, and those `by` these columns, as a workbook."""
    check_workbook(file)
    strata = dict(stratifications(tape, ())) | dict(stratifications(tape, by))
    about = [tape.fields.sheet.path.name, f"as of {month_text(tape.closing)}" if tape.closing else "", tape.currency]
    write_strata(file, ", ".join(filter(None, about)), totals(tape.terms.filter(sound_loans(tape))), strata.items())
