import pytest

import peal
from tests.deals import CASES, component, design, loan, problems, run, write_csv, write_deal


def test_every_problem_is_named_at_once_and_results_stay(cli, tmp_path):
    cli("run", write_deal(tmp_path))
    before = {path: path.read_bytes() for path in (tmp_path / "store").rglob("*") if path.is_file()}
    tape = [loan(grade="A"), loan(exposure_id="b", balance=-5, grade="A"), loan(grade="A")]
    portfolios = [
        {
            "name": "good",
            "tape": "tape.csv",
            "where": {"grade": "A"},
            "events": {"de": {"rate": 0.02, "corelation": 0.1}},
        },
        {"name": "none", "tape": "tape.csv", "where": {"grade": "Z"}},
        {"name": "other", "tape": write_csv(tmp_path / "other.csv", [{"balance": 1, "rates": "1%", "term": 2}])},
    ]
    terms = design(senior={"to": {"A": "90%", "C": "5%"}})[:3]
    deal = write_deal(tmp_path, tape, portfolios=portfolios, design=terms, reserv=5)
    for command in ("check", "run"):
        refusal = cli(command, deal, expect=2)
        assert refusal.out == "" and "Found 8 problems" in refusal.err
        for message in (
            "other.csv, header: no column 'rate'. Did you mean 'rates'?",
            "tape.csv, row 3, column 'balance': '-5' is negative",
            "tape.csv, row 4: the id 'a' is repeated from row 2",
            "design.senior.to: shares sum to 95%",
            "no component takes the FLT tranche",
            "portfolio 'none': is empty: no row matches its `where`. Change `where` (grade has A)",
            "portfolios.good.events.de.corelation: unknown key. Did you mean 'correlation'?",
            "reserv: unknown key. Did you mean 'reserve'?",
        ):
            assert message in refusal.err
    assert before == {path: path.read_bytes() for path in (tmp_path / "store").rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"name": "a/b"}, "line 1, name: 'a/b' cannot name a deal"),
        ({"name": None}, "name: has no value"),
        ({"closing": "2026-13"}, "'2026-13' is not a month"),
        ({"closing": "01/02/2026"}, "is in doubt: day and month may be either way round"),
        ({"format": 2}, "format 2 is not one that this version reads"),
        ({"inflation": 2}, "If you mean 2%, add the percent sign"),
        ({"inflation": "nan"}, "'nan' is not a rate"),
        ({"reserve": -1}, "reserve: -1.0 does not fit here. It should be greater than or equal to 0"),
        ({"reserve": "20,000"}, "Write a plain number"),
        ({"endowment": {13: 5}}, "month 13 is after the maturity, 12"),
        ({"scenarios": {"file": "log.csv"}}, "an event log needs its `count` of scenarios"),
        ({"scenarios": 1000}, "Its keys are count, seed"),
        ({"portfolios": []}, "the deal has no portfolio"),
        ({"portfolios": ["tape.csv"]}, "portfolios.1: 'tape.csv' does not fit here"),
        ({"pool": {"starts": 2}}, "no portfolio is pooled at closing"),
        ({"pool": {"tape": "absent.csv"}}, "absent.csv: cannot be read"),
        ({"pool": {"columns": {"balanse": "x"}}}, "Did you mean 'balance'?"),
        ({"pool": {"events": {"de": {"rate": "120%"}}}}, "portfolios.pool.events.de.rate: 120% is outside 0% to 100%"),
        ({"positions": {"costs": [], "notes": ["A", "B", "C", "servicer"]}}, "positions.costs: is empty"),
        ({"positions": {"costs": ["servicer"], "notes": ["A", "B", "C", "D"]}}, "'D' holds no component"),
        ({"prices": {"A": "50%", "B": "50%"}}, "the note 'C' has no price"),
        (
            {"design": design(senior={"to": {"A": 0.5, "a": 0.5}})},
            "'a' is not listed under `positions`. Did you mean 'A'?",
        ),
        ({"design": design(senior={"pays": "weekly"})}, "'weekly' is not a payment frequency"),
        ({"design": design(senior={"share": "80%"})}, "nobody takes the rest of CLT: its shares sum to 80%"),
        ({"design": design(fees={"share": 0.1, "rate": 0.01})}, "is sized in more than one way"),
        ({"design": design(fees={"share": {4: 0.1}})}, "no value is given for the first months"),
        ({"design": design(fees={"pays": 1})}, "'fees' takes the rest of CLT, which leaves nothing for 'senior'"),
        ({"design": design(senior={"to": {"A": {1: 1, 7: 0.5}}})}, "shares sum to 50% from month 7"),
        ({"design": [*design()[1:], component("fees", "CLT", "servicer", amount=1)]}, "in the order CLT, SLT, FLT"),
    ],
)
def test_bad_keys(tmp_path, keys, message):
    assert message in problems(tmp_path, **keys)


def test_bad_value_brings_no_false_problems_with_it(tmp_path):
    assert (
        len(problems(tmp_path, design=design(fees={"share": "lots"}, senior={"to": {"A": 95, "B": "5%"}})).splitlines())
        == 2
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no keys"),
        ("name: [a\nclosing: 1", "line 2: not valid YAML"),
        ("name: a\nname: b", "line 2: the key 'name' is repeated"),
        ("name: a\nName: b", "the key 'name' is repeated"),
        ("a: &a [*a]", "expands past"),
        ("a: " + "[" * 30 + "]" * 30, "20 levels"),
        pytest.param("a: " + "[" * 5000 + "]" * 5000, "not valid YAML", id="deep"),
        pytest.param(
            "x0: &x0 1\n" + "".join(f"x{n + 1}: &x{n + 1} [{f'*x{n},' * 9}]\n" for n in range(9)),
            "200,000 values",
            id="aliases",
        ),
        pytest.param("#" * 2_000_001, "is over 2 MB", id="large"),
        ("name: a", "design: this key is missing"),
    ],
)
def test_bad_yaml(tmp_path, text, message):
    (tmp_path / "deal.yaml").write_text(text)
    with pytest.raises(peal.InputError, match=message):
        peal.load(tmp_path / "deal.yaml")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: ("# società\n" + text).encode("cp1252"),
        lambda text: text.replace("closing: 2026-01", "Closing: Jan-2026").replace("monthly", "Monthly").encode(),
        lambda text: text.replace("amount: 0", "<<: {amount: 0, pays: bullet}").encode(),
    ],
)
def test_deal_saved_another_way(tmp_path, save):
    file = write_deal(tmp_path, design=design(fees={"amount": 0, "pays": "monthly"}))
    clean = peal.load(file)
    file.write_bytes(save(file.read_text()))
    assert peal.load(file) == clean


def test_names_stay_text(tmp_path):
    file = write_deal(tmp_path, pool={"name": "PLACE"})
    file.write_text(file.read_text().replace("name: test", "name: 007").replace("PLACE", "NO"))
    deal = peal.load(file)
    assert (deal.name, deal.portfolios[0].name) == ("007", "NO")


def test_deal_changed_in_python_is_checked_again(tmp_path):
    deal = peal.load(CASES / "by-hand" / "deal.yaml")
    assert peal.run(deal.model_copy(update={"reserve": 7}))["deals"]["reserve"][0] == 7
    with pytest.raises(peal.InputError, match="no component takes the FLT"):
        peal.run(deal.model_copy(update={"design": deal.design[:-1]}))


def test_percent_and_fraction_are_the_same_number(tmp_path):
    assert run(tmp_path, inflation="7.15%")["deals"]["inflation"][0] == 0.0715
