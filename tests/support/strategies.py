"""Random deals for the property tests."""

from hypothesis import strategies as st

from peal.deal.exposure_types import STOPS, TYPES
from tests.deals import component, loan

PERIODS = [1, 2, 3, 6, 7, "bullet"]
shares = st.integers(0, 100).map(lambda percent: percent / 100)
some = st.sampled_from


@st.composite
def tapes(draw):
    """Rows with the columns of every type; each type reads its own."""
    rows = []
    for n in range(draw(st.integers(2, 8))):
        balance, term = draw(st.integers(1, 10**9)) / 100, draw(st.integers(1, 30))
        rows.append(
            loan(
                exposure_id=f"L{n}",
                borrower_id=n // 3,
                group=n % 2,
                balance=balance,
                rate=f"{draw(some([0, 1.5, 7.25, 30]))}%",
                term=term,
                age=draw(some([0, 20])),
                status=draw(some(["current"] * 5 + ["defaulted"])) if n else "current",
                amortization=draw(some(["annuity", "linear", "bullet"])),
                balloon=draw(some([0, 0.4])) * balance,
                interest_only=draw(some([0, term // 2])),
                rate_type=draw(some(["fixed", "floating"])) if n != 1 else "fixed",
                floor=draw(some(["", "2%"])),
                cap=draw(some(["", "8%"])),
                frequency=draw(some(["monthly", "monthly", "quarterly", "annual"])),
                day_count=draw(some(["", "", "ACT/360"])),
                deferment=draw(some([0, 0, term // 3])),
                reset_months=draw(some(["", "", 6])),
                periodic_cap=draw(some(["", "", "0.5%"])),
                payment_rate=draw(some(["15%", "100%"])),
                pd=f"{draw(some([0, 20, 100]))}%",
                income=balance / 100,
                income_growth="3%",
                **dict.fromkeys(("sale_price", "collection", "collateral"), draw(some([0, 0.5, 1.5])) * balance),
            )
        )
    return rows


@st.composite
def events(draw, kind):
    """Any of the type's events, and now and then one from outside its list."""

    def months(*choices):
        return draw(some([choices[0], dict.fromkeys(choices, 1 / len(choices))]))

    def speed():
        return draw(some([{"rate": draw(shares)}, {"rate": {1: 0.1, 25: 0.8}}, {"psa": 900}, {"abs": 0.04}])) | {
            "correlation": draw(shares),
            "sensitivity": draw(some([0, 0.3])),
        }

    def loss():
        source = draw(some([{"rate": draw(shares)}, {"rate": 0.4, "sd": 0.2, "correlation": 0.5}, {"collateral": 0.9}]))
        recovery = source | {"lag": months(6, 0), "cost": draw(shares), "monthly_cost": draw(some([0, 5]))}
        ways = [
            {},
            {"strikes": "interest"},
            {"strikes": "both", "recovery": recovery},
            {"strikes": "capital", "recovery": recovery},
        ]
        return draw(some(ways)) | {"share": draw(some([1, 1, 0.3]))}

    def shock():
        return {"rate": draw(shares), "reach": draw(shares)}

    def choice(**choices):
        is_loan = not TYPES[kind].shape.plan_events
        return {key: draw(some(values)) for key, values in choices.items() if is_loan and draw(st.booleans())}

    makers = (
        dict.fromkeys(STOPS, lambda: draw(some([speed(), {"pd": "annual"}])) | loss())
        | dict.fromkeys(("cd", "rr", "sp"), lambda: {"probability": draw(shares), "change": -0.1, "volatility": 0.4})
        | dict.fromkeys(("tr", "ts"), lambda: {"probability": draw(shares), "months": months(4, -5)})
        | {
            "en": lambda: shock() | loss(),
            "tm": lambda: shock() | {"months": months(3, 1)} | choice(interest=["capitalized"]),
            "pe": lambda: (
                speed()
                | {"fee": draw(some([0, 0.02, {1: 0.03, 7: 0}]))}
                | choice(partial=[{"share": 0.3, "probability": 0.7}])
            ),
            "trl": lambda: (
                {"rate": draw(shares)} | ({"term": 9} if kind == "NE" else {}) | choice(arrears=["repaid", "deferred"])
            ),
            "nr": lambda: speed() | {"months": months(2, 0), "volatility": 0.2},
        }
    )
    own = [
        name for name in TYPES[kind].events + TYPES[kind].extreme_events if name != "eu" and draw(st.integers(0, 4)) < 4
    ]
    return {name: makers[name]() for name in own + draw(st.lists(some(list(makers)), max_size=2))}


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
def deals(draw, kind):
    """Arguments for tests.deals.run."""
    starts = draw(st.integers(0, 5))
    tape = draw(tapes())
    planned = [
        {"exposure_id": "L1", "month": month, "capital": tape[1]["balance"] / 4, "interest": 3}
        for month in (2, 3, 7, 15)
    ]
    schedule = {"schedule": "plan.csv"} if draw(st.booleans()) else {}
    return {
        "tape": tape,
        "plan": planned,
        "portfolios": [
            {
                "name": f"p{n}",
                "tape": "tape.csv",
                "where": {"group": n},
                "starts": n * starts,
                "events": draw(events(kind)),
                "type": kind,
                **schedule,
            }
            for n in (0, 1)
        ],
        "maturity": draw(st.none() | st.integers(6, 40)),
        "inflation": draw(some([0, 0.03])),
        "reserve": draw(some([0, 3000])),
        "endowment": draw(some([{}, {0: 1000}, {0: 5, 1: 10**6}])),
        "index": draw(some([None, {0: 0.02, 9: 0.04}])),
        "events": draw(some([{}, {"eu": {"volatility": 0.04, "reset": 3}, "ec": {"rate": 0.3, "amount": 900}}]))
        | {"z": {"missed": draw(shares) / 2, "late": draw(shares) / 2}},
        "dependence": draw(some([{}, {"factors": 0.3, "copula": "student", "degrees": 4}])),
        "super_senior": {"claim": draw(some(["realized", "mean"]))},
        "scenarios": {"count": draw(some([1, 7, 40])), "seed": draw(st.integers(0, 99))},
        "tranching": {"alpha": draw(shares), "tail": draw(some(["mean", "superquantile"]))},
        "positions": {"costs": ["servicer"], "notes": ["A", "B", "C", "V"]},
        "design": draw(designs()),
    }
