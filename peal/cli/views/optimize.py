"""peal optimize: its results at a glance. Every figure comes from a query in sql/reports."""

from peal.cli.terminal import err, say, table
from peal.problems import counted
from peal.store.database import Database, Row
from peal.store.layout import Store
from peal.store.partition import Partition
from peal.studies.optimizer.trials import shown

FRONT_SHOWN = 15


def show_optimum(store: Store, partition: Partition) -> bool:
    """Print the search's result. Returns whether it met every constraint."""
    database = Database(store, partition)
    [optimum], terms, figures, front = (
        database.report(name) for name in ("optimum", "optimized_terms", "optimization", "pareto_front")
    )
    trials = f"{counted(optimum['trials'], 'trial')} on {counted(optimum['scenarios'], 'scenario')}"
    say(f"{partition.deal}: {trials}. The search stopped because {optimum['stopped_because']}.", "bold")
    after = "After" if optimum["feasible"] else "Nearest"
    if terms:
        say()
        table(["Term", "Before", after], ([cell or "" for cell in row.values()] for row in terms))
    say()
    _figures(figures, after, optimum["fresh_seed"])
    if len(front) > 1:
        _front(front, [row["goal"] for row in figures if row["role"] in ("maximize", "minimize")], optimum["trial"])
    say()
    if not optimum["feasible"]:
        say("No design met every constraint, so no deal file was written. The nearest fails:", "bold red", err)
        for row in figures:
            if row["failure"]:
                say(f"- {row['goal']}: {row['failure']}", console=err)
        return False
    say("Binding: " + ("; ".join(row["goal"] for row in figures if row["binds"]) or "no constraint") + ".")
    if any(row["role"] == "range" for row in figures):
        say("A range is no constraint: widen it under `optimize.vary` to see whether the best lies beyond.", "yellow")
    if any(row["goal"].endswith("is gone") for row in figures):
        say("The cost of funding then takes that class's money at another's coupon, which buyers may not.", "yellow")
    for row in figures:
        if row["fresh_failure"]:
            say(f"On fresh scenarios it misses {row['goal']}: {row['fresh_failure']}.", "yellow")
    return True


def _figures(rows: list[Row], after: str, fresh_seed: int | None) -> None:
    views = {"Before": "before", after: "after"}
    if fresh_seed is not None:
        views |= {"Fresh: before": "fresh_before", f"Fresh: {after.lower()}": "fresh_after"}
    table(
        ["", *views],
        (
            [
                f"{row['role']} {row['goal']}" if row["role"] in ("maximize", "minimize") else row["goal"],
                *(shown(row["measure"], row[view]) for view in views.values()),
            ]
            for row in rows
            if row["measure"] and not row["superseded"]
        ),
    )
    fresh = f"Fresh: the same contracts and prices, paid on scenarios of seed {fresh_seed}."
    say("An event log has no fresh scenarios to check on." if fresh_seed is None else fresh, "dim")


def _front(front: list[Row], objectives: list[str], chosen: int) -> None:
    say()
    say(f"Pareto front, of {counted(len(front), 'design')}; --pick TRIAL takes another than the one marked", "bold")
    stride = -(-len(front) // FRONT_SHOWN)
    table(
        ["Trial", *objectives, "Design"],
        (
            [
                f"* {row['trial']}" if row["trial"] == chosen else str(row["trial"]),
                *map(shown, objectives, (row["objective"], row["second_objective"])),
                row["design"],
            ]
            for n, row in enumerate(front)
            if n % stride == 0 or n == len(front) - 1 or row["trial"] == chosen
        ),
        left=(3,),
    )
