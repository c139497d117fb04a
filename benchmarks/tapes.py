from functools import partial

import polars as pl

from benchmarks.pools import write_deal
from benchmarks.timing import command, median_seconds
from peal.operations.opening import open_deal
from peal.tapes.meanings.tape import rereading

rereading.LARGEST = 0  # or a small file would be read only once


def spellings(plain):
    as_published = plain.select(
        id="exposure_id",
        funded_amnt=(pl.col("balance") * 1.2).round(),
        out_prncp="balance",
        int_rate=(100 * pl.col("rate")).round(2).cast(pl.String) + "%",
        term=" " + (pl.col("term") + 12).cast(pl.String) + " months",
        installment=(pl.col("balance") * (r := pl.col("rate") / 12) / (1 - (1 + r) ** -pl.col("term"))).round(2),
        issue_d=pl.lit("Jan-2025"),
        loan_status=pl.lit("Current"),
        grade=pl.lit("A"),
    )
    return ("plain numbers", plain), ("in Lending Club's layout and spellings", as_published)


def tapes(folder):
    """reading and validating 1,000,000 loans, against a plain polars.read_csv of the same file"""
    deal, file = write_deal(folder, 1_000_000, 1, 360), folder / "loans.csv"
    for title, tape in spellings(pl.read_csv(file)):
        tape.write_csv(file)
        ours, theirs = median_seconds(partial(open_deal, deal), partial(pl.read_csv, file))
        seconds, peak = command("check", deal)
        print(f"  {title}: {ours:.2f} s against {theirs:.2f} s")
        print(f"    all of `peal check`: {seconds:.2f} s, peak {peak / 1e9:.2f} GB")


def unread(folder):
    """reading 2,000 loans with 2,000 columns that are not read, against a plain polars.read_csv and the loans alone"""
    deal, file = write_deal(folder, 2000, 1, 360), folder / "loans.csv"
    [alone] = median_seconds(partial(open_deal, deal))
    spare = {f"field {n}": pl.col("term") + n if n % 2 else pl.lit("north") for n in range(2000)}
    pl.read_csv(file).with_columns(**spare).write_csv(file)
    ours, theirs = median_seconds(partial(open_deal, deal), partial(pl.read_csv, file))
    print(f"  {ours:.2f} s against {theirs:.2f} s and {alone:.2f} s")


def workbook(folder):
    """reading and validating 200,000 loans from an xlsx workbook, against the same from a CSV file"""
    deal, other = write_deal(folder, 200_000, 1, 360), folder / "workbook.yaml"
    pl.read_csv(folder / "loans.csv").write_excel(folder / "loans.xlsx")
    other.write_text(deal.read_text().replace("loans.csv", "loans.xlsx"))
    for title, job in (("in Python", open_deal), ("all of `peal check`", partial(command, "check"))):
        ours, plain = median_seconds(partial(job, other), partial(job, deal), rounds=3)
        print(f"  {title}: {ours:.2f} s against {plain:.2f} s, {ours / plain:.1f}x")
