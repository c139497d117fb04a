from benchmarks.pools import write_deal
from benchmarks.timing import command


def whole_run(folder):
    """`peal run` on 10,000 loans x 10,000 scenarios, into an empty store"""
    for months in (72, 360):
        deal, store = write_deal(folder, 10_000, 10_000, months), folder / f"store{months}"
        seconds, peak = command("run", deal, "--store", store)
        disk = sum(path.stat().st_size for path in store.rglob("*.parquet"))
        print(f"  {months} months: {seconds:.1f} s, peak {peak / 1e9:.2f} GB, {disk / 1e6:.0f} MB on disk")
