"""What a run will need, estimated before it starts. `python -m benchmarks scale` sets it beside the truth."""

import shutil
from contextlib import suppress
from pathlib import Path

import psutil

from peal.pool.model import Pool
from peal.pool.scenarios import BLOCK, GROUP, WAVE_CELLS
from peal.pool.schedules.contracts import BATCH_CELLS
from peal.problems import InputError, Problem, counted
from peal.structure.structures import payment_rows

# In bytes. A cell is one month of one scenario; a row is one payment date of a component or a position.
WORKING_MEMORY = 300e6
MEMORY_A_WAVE_CELL, MEMORY_AN_EXPOSURE, MEMORY_AN_OUTCOME = 260, 700, 130
MEMORY_A_SCHEDULE_CELL = 130  # an exposure-month, of those in memory at once
MEMORY_A_HELD_CELL, MEMORY_A_HELD_ROW = 160, 50
DISK_A_CELL, DISK_A_ROW, DISK_AN_OUTCOME, DISK_AN_EXPOSURE = 84, 4.5, 35, 90
MOST_HELD = 1.5e9  # by a stored run, to spare reading its tables back
CONTAINER_LIMITS = ("memory.max", "memory/memory.limit_in_bytes")


def memory_needed(pool: Pool, held: bool = False) -> float:
    """The bytes of memory that a run adds. `held` is for tables that stay in memory, and are not stored."""
    count, months = pool.deal.scenarios.count, pool.maturity + 1
    poolings = len({portfolio.starts for portfolio in pool.deal.portfolios})
    wave = min(count * months * poolings, max(WAVE_CELLS, BLOCK * months * poolings))
    tables = (
        count * (months * MEMORY_A_HELD_CELL + payment_rows(pool.deal, pool.maturity) * MEMORY_A_HELD_ROW)
        if held
        else 0
    )
    outcomes = count * len(pool.deal.positions.all) * MEMORY_AN_OUTCOME
    loans = pool.exposures.height
    exposures = loans * MEMORY_AN_EXPOSURE + min(loans * months, GROUP * BATCH_CELLS) * MEMORY_A_SCHEDULE_CELL
    return WORKING_MEMORY + wave * MEMORY_A_WAVE_CELL + exposures + outcomes + tables


def disk_needed(pool: Pool, scenarios_too: bool = True) -> float:
    """The bytes that a run stores; without its scenarios, if those are reused."""
    cells = (pool.maturity + 1) * DISK_A_CELL if scenarios_too else 0
    a_scenario = (
        cells + payment_rows(pool.deal, pool.maturity) * DISK_A_ROW + len(pool.deal.positions.all) * DISK_AN_OUTCOME
    )
    return pool.deal.scenarios.count * a_scenario + pool.exposures.height * DISK_AN_EXPOSURE


def memory_free() -> float:
    """The bytes free on the machine, or fewer under a container's limit."""
    free = [float(psutil.virtual_memory().available)]
    for limit in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            free.append(int(Path("/sys/fs/cgroup", limit).read_text()) - psutil.Process().memory_info().rss)
    return min(free)


def refuse_if_too_large(pool: Pool, folder: Path | None = None, scenarios_too: bool = True) -> None:
    """Raise InputError if a run would not fit. With no folder for them, its tables are held in memory."""
    size = f"{counted(pool.deal.scenarios.count, 'scenario')} of {counted(pool.maturity, 'month')}"
    problems = []
    if (needed := memory_needed(pool, held=folder is None)) > (free := memory_free()):
        cause = f"{size} need about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free"
        problems.append(
            (cause, "Ask for fewer" + (", or store them with `peal run` or `peal.store_run`" if folder is None else ""))
        )
    if folder is not None:
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if (needed := disk_needed(pool, scenarios_too)) > (free := shutil.disk_usage(nearest).free):
            cause = f"{size} need about {needed / 1e9:,.2f} GB of disk, and {free / 1e9:,.2f} GB is free"
            problems.append((cause, "Ask for fewer, make room, or pass --force to try anyway"))
    if problems:
        raise InputError(*(Problem(pool.deal.name, "scenarios", *problem) for problem in problems))


def fits_in_memory(pool: Pool) -> bool:
    """Whether a stored run is small enough to hold its tables in memory too, and so never read them back."""
    needed = memory_needed(pool, held=True)
    return needed - memory_needed(pool) < MOST_HELD and 2 * needed < memory_free()
