"""What the report says of the studies that are stored beside a run."""

from peal.report.blocks import Section, Table


def _stress_table(title: str, column: str) -> Table:
    return Table(
        title, "stresses", f"stress position {column}", across="position", rows=lambda row: row[column] is not None
    )


PROSPECTUS_TABLES = Section(
    "Prospectus tables",
    "WAL, percent outstanding and yield at each speed",
    "Each loan loses its expected share every month. The tables by speed have no defaults, and are from issue.",
    (
        Table("WAL in years, to", "lives_by_speed", "ends note speed life", across="speed", per="ends"),
        Table(
            "Percent outstanding to maturity:",
            "percent_outstanding",
            "note day speed outstanding",
            across="speed",
            per="note",
        ),
        Table(
            "Bond-equivalent yield to call:",
            "yield_grid",
            "note quote speed bond_yield",
            across="speed",
            per="note",
        ),
        Table(
            "Discount margin to call:",
            "yield_grid",
            "note quote speed discount_margin",
            rows=lambda row: row["discount_margin"] is not None,
            across="speed",
            per="note",
        ),
        Table(
            "Where each note first loses",
            "first_losses",
            "note status assumption multiple defaults cumulative_loss left_out",
        ),
    ),
)

STRESS = Section(
    "Stress",
    "The notes under other assumptions, and their break-evens",
    "Other assumptions, on the same random draws and through the same structure. x2 means twice the assumption; "
    "de is default, and pe is prepayment.",
    (
        _stress_table("Expected loss, as a share of the note's size", "loss_rate"),
        _stress_table("Expected loss, undiscounted", "earlier_loss_share"),
        _stress_table("Probability of loss", "loss_probability"),
        _stress_table("Expected yield", "net_irr"),
        _stress_table("Fair value at closing", "fair_value"),
        Table(
            "To bear in mind",
            "stresses",
            "stress position remark",
            rows=lambda row: row["remark"] and row["loss_rate"] is not None,
        ),
        Table(
            "Break-evens",
            "break_evens",
            "search position assumption measure at_price target status holds_at breached_at",
            "With a target of 0% the single worst scenario decides, so even a safe note can be below 1.",
        ),
    ),
    applies=lambda figures: any(row["number"] for row in figures["stresses"]) or bool(figures["break_evens"]),
)

OPTIMIZATION = Section(
    "Optimization",
    "The best structure found, beside the deal's own",
    "The deal that the search began from, beside the best structure that it found. Both contracts were then paid "
    "on fresh scenarios, which the search had not seen. Alpha is the quantile at which the tail begins.",
    (
        Table("The search", "optimum", "trials scenarios stopped_because feasible", facts=True),
        Table("Terms", "optimized_terms", "term_name own_term new_term"),
        Table("Figures", "optimization", "role goal before after fresh_before fresh_after binds"),
        Table(
            "The Pareto front",
            "pareto_front",
            "trial objective second_objective design",
            "The objectives are the first two of the figures above.",
            rows=lambda row: row["second_objective"] is not None,
        ),
    ),
)
