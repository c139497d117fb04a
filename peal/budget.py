"""What a run will need, estimated before it starts. `python -m benchmarks scale` sets it beside the truth."""

import shutil
from contextlib import suppress
from pathlib import Path

from peal.inputs import Inputs
from peal.pool.scenarios import BLOCK, GROUP, WAVE_CELLS
from peal.pool.schedules import BATCH_CELLS
from peal.problems import InputError, Problem, counted

# In bytes. A cell is one month of one scenario; a row is one payment date of a component or a position.
WORKING_MEMORY = 300e6
MEMORY_A_WAVE_CELL, MEMORY_AN_EXPOSURE, MEMORY_AN_OUTCOME = 170, 700, 130
MEMORY_A_SCHEDULE_CELL = 130  # an exposure-month, of those in memory at once
MEMORY_A_HELD_CELL, MEMORY_A_HELD_ROW = 160, 50
DISK_A_CELL, DISK_A_ROW, DISK_AN_OUTCOME, DISK_AN_EXPOSURE = 76, 4, 30, 80
CONTAINER_LIMITS = ("memory.max", "memory/memory.limit_in_bytes")


def _rows(inputs: Inputs) -> float:
    """Of one scenario, in `ndm` and `net_positions`."""
    periods = [each.period_of(holder) for each in inputs.deal.components for holder in each.to]
    return 1.5 * sum(1 + (inputs.maturity / period if isinstance(period, int) else 0) for period in periods)


def memory_needed(inputs: Inputs, held: bool = False) -> float:
    """Beyond what the process has already. `held` is for tables that stay in memory, and are not stored."""
    count, months = inputs.deal.scenarios.count, inputs.maturity + 1
    poolings = len({portfolio.starts for portfolio in inputs.deal.portfolios})
    wave = min(count * months * poolings, max(WAVE_CELLS, BLOCK * months * poolings))
    tables = count * (months * MEMORY_A_HELD_CELL + _rows(inputs) * MEMORY_A_HELD_ROW) if held else 0
    outcomes = count * len(inputs.deal.positions.all) * MEMORY_AN_OUTCOME
    loans = inputs.exposures.height
    pool = loans * MEMORY_AN_EXPOSURE + min(loans * months, GROUP * BATCH_CELLS) * MEMORY_A_SCHEDULE_CELL
    return WORKING_MEMORY + wave * MEMORY_A_WAVE_CELL + pool + outcomes + tables


def disk_needed(inputs: Inputs, scenarios_too: bool = True) -> float:
    cells = (inputs.maturity + 1) * DISK_A_CELL * scenarios_too
    each = cells + _rows(inputs) * DISK_A_ROW + len(inputs.deal.positions.all) * DISK_AN_OUTCOME
    return inputs.deal.scenarios.count * each + inputs.exposures.height * DISK_AN_EXPOSURE


def memory_free() -> float:
    """The machine's, or less under a container's limit."""
    import psutil

    free = [float(psutil.virtual_memory().available)]
    for limit in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            free.append(int(Path("/sys/fs/cgroup", limit).read_text()) - psutil.Process().memory_info().rss)
    return min(free)


def refuse_if_too_large(inputs: Inputs, folder: Path | None = None, scenarios_too: bool = True) -> None:
    """With no folder to store them in, the tables are held in memory."""
    size = f"{counted(inputs.deal.scenarios.count, 'scenario')} of {counted(inputs.maturity, 'month')}"
    problems = []
    if (needed := memory_needed(inputs, held=folder is None)) > (free := memory_free()):
        cause = f"{size} need about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free"
        problems.append((cause, "Ask for fewer" + (", or use `peal run`, which stores them" if folder is None else "")))
    if folder is not None:
        nearest = next(each for each in (folder, *folder.parents) if each.exists())
        if (needed := disk_needed(inputs, scenarios_too)) > (free := shutil.disk_usage(nearest).free):
            cause = f"{size} need about {needed / 1e9:,.2f} GB of disk, and {free / 1e9:,.2f} GB is free"
            problems.append((cause, "Ask for fewer, make room, or pass --force to try anyway"))
    if problems:
        raise InputError(*(Problem(inputs.deal.name, "scenarios", *each) for each in problems))
