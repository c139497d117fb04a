"""Random deals for the property tests."""

from hypothesis import strategies as st

from tests.deals import component, loan

PERIODS = [1, 2, 3, 6, 7, "bullet"]
shares = st.integers(0, 100).map(lambda percent: percent / 100)
some = st.sampled_from


@st.composite
def tapes(draw):
    return [
        loan(
            exposure_id=f"L{n}",
            balance=draw(st.integers(1, 10**9)) / 100,
            rate=f"{draw(some([0, 1.5, 7.25, 30]))}%",
            term=draw(st.integers(1, 30)),
            amortization=draw(some(["annuity", "linear", "bullet"])),
            rate_type=draw(some(["fixed", "floating"])),
            group=n % 2,
        )
        for n in range(draw(st.integers(2, 8)))
    ]


@st.composite
def events(draw):
    recovery = {"rate": draw(shares), "lag": draw(st.integers(0, 8)), "cost": draw(shares)}
    return {
        "de": {"rate": draw(shares), "correlation": draw(shares), "recovery": recovery},
        "pe": {"rate": draw(shares)},
    }


@st.composite
def designs(draw):
    """Any periods, sound or not. V is a 5% vertical note."""

    def held(name, tranche, notes, **terms):
        to = {notes: 0.95} if isinstance(notes, str) else notes
        return component(name, tranche, to | {"V": 0.05}, pays=draw(some(PERIODS)), **terms)

    size = draw(some([{"share": 0.03}, {"amount": 500}, {"rate": 0.01}, {"amount": {0: 900, 1: 20}}]))
    swapping = {"A": {1: 0.95, 5: 0.3}, "B": {1: 0, 5: 0.65}}
    return [
        component("fees", "CLT", "servicer", pays=draw(some(PERIODS)), **size),
        held("first", "CLT", "A", share=draw(shares) * 0.9),
        held("second", "CLT", draw(some(["A", swapping]))),
        held("mezzanine", "SLT", "B"),
        held("junior", "FLT", "C"),
    ]


@st.composite
def deals(draw):
    """Arguments for tests.deals.run."""
    starts = draw(st.integers(0, 5))
    return {
        "tape": draw(tapes()),
        "portfolios": [
            {"name": f"p{n}", "tape": "tape.csv", "where": {"group": n}, "starts": n * starts, "events": draw(events())}
            for n in (0, 1)
        ],
        "maturity": draw(st.none() | st.integers(6, 40)),
        "inflation": draw(some([0, 0.03])),
        "reserve": draw(some([0, 3000])),
        "endowment": draw(some([{}, {0: 1000}, {0: 5, 1: 10**6}])),
        "events": {"z": {"missed": draw(shares) / 2, "late": draw(shares) / 2}},
        "super_senior": {"claim": draw(some(["realized", "mean"]))},
        "scenarios": {"count": draw(some([1, 7, 40])), "seed": draw(st.integers(0, 99))},
        "tranching": {"alpha": draw(shares), "tail": draw(some(["mean", "superquantile"]))},
        "positions": {"costs": ["servicer"], "notes": ["A", "B", "C", "V"]},
        "design": draw(designs()),
    }
