"""The kinds of value in a deal file, and how each may be written."""

import codecs
import math
import re
from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag, ValidationInfo

from peal.compat.editions import Rule, has_rule
from peal.core import numbers
from peal.core.dates import FIRST_YEAR, LAST_YEAR, month_text, readings
from peal.problems import percent, refusal, suggest

SUPER_SENIOR = "super_senior"
FLOWS = ("interest", "capital", "prepaid", "recovered", "defaulted")  # of a pool, in a month
MAX_MONTHS = 1200
MAX_MONEY = 1e15
SHARE_TOLERANCE = 1e-9
PERIODS = {"monthly": 1, "quarterly": 3, "semiannual": 6, "annual": 12}
PERIOD_NAMES: dict[Any, str] = {months: name for name, months in PERIODS.items()}
CURVE_FILE = re.compile(r".*\.(csv|tsv|txt|xlsx|xlsm|xlsb|xls|ods|parquet|gz|zip)", re.IGNORECASE)

Schema = dict[str, Any]
SPELLINGS: dict[Callable[..., Any], Callable[[Schema], Schema]] = {}
A_RATE: Schema = {"type": ["number", "string"], "pattern": r"^[-+\u2212]?[\d.,_]+([eE][-+]?\d+)? ?(%|[bB][pP][sS]?)?$"}
A_TEXT: Schema = {"type": ["string", "number", "boolean"]}  # we read every value as text, and editors do not
A_FILE: Schema = {"type": "object", "required": ["file"]}


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Pydantic would keep an unknown key, and nothing would ever read it."""
        for key in (update or {}).keys() - (known := type(self).model_fields.keys()):
            raise refusal("model_copy", key, "unknown key", suggest(key, known))
        return super().model_copy(update=update, deep=deep)


def written_as(parse: Callable[..., Any], spelling: Callable[[Schema], Schema]) -> BeforeValidator:
    """A validator that takes other spellings of a value. `spelling` gives their JSON Schema from the value's own."""
    SPELLINGS[parse] = spelling
    return BeforeValidator(parse)


def or_else(*others: Schema) -> Callable[[Schema], Schema]:
    """The spelling that allows the value as it is, or these."""
    return lambda schema: {"anyOf": [schema, *others]}


class BadValue(ValueError):
    def __init__(self, cause: str, fix: str) -> None:
        super().__init__(f"{cause}. {fix}")
        self.cause, self.fix = cause, fix


def parse_rate(value: Any) -> float:
    """5%, 500bp or 0.05, as a fraction."""
    return _number(value, "a rate", "Write it like 5% or 0.05")


def _number(value: Any, what: str, fix: str) -> float:
    try:
        digits, divisor = numbers.one_number(str(value))
        number = float(Decimal(digits) / divisor)  # Decimal, so that 7.15% and 0.0715 are the same float
    except numbers.Doubt:
        raise BadValue(f"{value!r} is not {what}: its comma may be decimal, or separate thousands", fix) from None
    except ArithmeticError:
        number = math.nan
    if not math.isfinite(number):
        raise BadValue(f"{value!r} is not {what}", fix)
    return number


def _money(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, str):
        return value
    fix = "Write a plain number, like 20000 or 1250.50"
    if re.search(r"(?i)%|bp", value):
        raise BadValue(f"{value!r} is a rate, and money is wanted", fix)
    if numbers.may_be_thousands(value) and has_rule((info.context or {}).get("edition", 0), Rule.UNITS_IN_FORMULAS):
        raise BadValue(*doubtful_point(value))
    return _number(value, "an amount", fix)


def doubtful_point(text: str) -> tuple[str, str]:
    """The cause and the fix for an amount like 100.000."""
    return f"the point in {text} may be decimal, or separate thousands", f"Write {text.replace('.', '')} or {text}0"


def rate_between(low: float, high: float) -> BeforeValidator:
    """A validator that reads a rate as a fraction, within these limits."""

    def parse(value: Any) -> float:
        rate, text = parse_rate(value), str(value).strip()
        if not low <= rate <= high:
            meant_percent = not text.endswith("%") and low <= rate / 100 <= high
            fix = f"If you mean {text}%, add the percent sign" if meant_percent else "Give a rate in that range"
            raise BadValue(f"{text} is outside {percent(low)} to {percent(high)}", fix)
        return rate

    return written_as(parse, lambda schema: A_RATE | {"minimum": low, "maximum": high})


def one_of(*choices: str) -> BeforeValidator:
    """A validator that reads one of these words, in any case."""

    def parse(value: Any) -> str:
        for choice in choices:
            if str(value).strip().lower() == choice.lower():
                return choice
        raise BadValue(f"{value!r} is not a choice here", suggest(str(value), choices))

    return written_as(parse, lambda schema: {"enum": list(choices)})


def unless_mapping(wrap: Callable[[Any], Any], plain: Schema | None = None) -> BeforeValidator:
    """A validator that lets a value stand for the mapping that `wrap` makes of it; by default, one like its values."""

    def parse(value: Any) -> Any:
        if isinstance(value, list):
            raise BadValue("a list does not fit here", "Write one value, or several with their months, in braces")
        return value if isinstance(value, dict | BaseModel) else wrap(value)

    return written_as(parse, lambda schema: or_else(plain or schema["additionalProperties"])(schema))


def _month(value: Any) -> str:
    months = set(readings(str(value)).values())
    if len(months) != 1:
        cause = "is not a month" if not months else "is in doubt: day and month may be either way round"
        raise BadValue(f"{value!r} {cause}", "Write it as YYYY-MM, like 2026-01")
    return month_text(months.pop())


def _period(value: Any) -> int | str:
    text = str(value).strip().lower().replace("semi-", "semi")
    if text == "bullet":
        return text
    if text in PERIODS:
        return PERIODS[text]
    if text.isdecimal() and 1 <= int(text) <= MAX_MONTHS:
        return int(text)
    fix = "Use monthly, quarterly, semiannual, annual, bullet or a number of months"
    raise BadValue(f"{value!r} is not a payment frequency", fix)


def _deal_name(name: str) -> str:
    # It becomes a folder and a partition key; SQL engines read a folder `deal=null` as no value.
    if not re.fullmatch(r"\w([\w .-]{0,58}\w)?", name) or name.lower() == "null":
        fix = "Use up to 60 letters and digits, with spaces, dots, hyphens or underscores between them"
        raise BadValue(f"{name!r} cannot name a deal", fix)
    return name


def _beside_the_deal(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    if not (folder / path).exists():  # a deal written on Windows
        path = Path(str(path).replace("\\", "/"))
    return folder / path


def file_if_yaml(name: str | Path, info: ValidationInfo) -> str | Path:
    """The path beside the deal of a name that ends in .yaml; any other name as it is."""
    return _beside_the_deal(Path(name), info) if str(name).lower().endswith((".yaml", ".yml")) else name


def or_curve_file(dated: bool) -> BeforeValidator:
    """A validator that takes a file's name, or {file: ..., read: ...}, in place of values by month."""

    def parse(value: Any, info: ValidationInfo) -> Any:
        source = {"file": value} if isinstance(value, str) and CURVE_FILE.fullmatch(value) else value
        if not isinstance(source, dict) or "file" not in source or "read_curve" not in (info.context or {}):
            return value
        closing = info.data.get("closing", "2000-01") if dated else None
        return (info.context or {})["read_curve"](source, closing, info.data.get("by"))

    return written_as(parse, or_else({"type": "string", "pattern": r"\.[a-zA-Z]+$"}, A_FILE))


def _from_the_start(steps: dict[int, float]) -> dict[int, float]:
    if min(steps, default=2) > 1:
        raise BadValue("no value is given for the first months", "Begin at month 1, like {1: 5%, 13: 4%}")
    return dict(sorted(steps.items()))


def _certain(chances: dict[int, float]) -> dict[int, float]:
    if abs((total := sum(chances.values())) - 1) > SHARE_TOLERANCE:
        raise BadValue(f"the chances sum to {percent(total)}", "Make them sum to 100%, like {6: 70%, 12: 30%}")
    return dict(sorted(chances.items()))


def _encoding(name: str) -> str:
    try:
        b"1234".decode(name, errors="ignore")
    except (LookupError, UnicodeError):
        raise BadValue(f"{name!r} is not an encoding", "Use a name like utf-8, cp1252 or cp1250") from None
    return codecs.lookup(name).name


def period_name(period: int | str) -> str:
    """A period in months as a deal file writes it, like `quarterly`."""
    return PERIOD_NAMES.get(period, str(period))


def level_at(steps: dict[int, float], t: int) -> float:
    """The value in force at month t: each holds from its month on, and the first from closing."""
    return steps[max((month for month in steps if month <= t), default=min(steps))]


Name = Annotated[str, Field(min_length=1, max_length=100)]
DealName = Annotated[str, AfterValidator(_deal_name)]
Month = Annotated[str, BeforeValidator(_month)]
Months = Annotated[int, Field(ge=0, le=MAX_MONTHS)]
Money = Annotated[float, Field(ge=0, le=MAX_MONEY), BeforeValidator(_money)]
Amount = Annotated[
    Annotated[Money, Tag("<each month>")] | Annotated[dict[Months, Money], Tag("<by month>")],
    Discriminator(lambda value: "<by month>" if isinstance(value, dict) else "<each month>"),
]
Share = Annotated[float, rate_between(0, 1)]
ShareByMonth = Annotated[dict[Months, Share], unless_mapping(lambda share: {0: share}), AfterValidator(_from_the_start)]
ShareByAge = Annotated[
    Annotated[Share, Tag("<always>")] | Annotated[ShareByMonth, Tag("<by age>")],
    Discriminator(lambda value: "<by age>" if isinstance(value, dict) else "<always>"),
]
IndexByMonth = Annotated[
    dict[Months, Annotated[float, rate_between(-0.5, 0.99)]],
    unless_mapping(lambda level: {0: level}),
    AfterValidator(_from_the_start),
]
# A number of months, or several with the chance of each.
FOR_CERTAIN = unless_mapping(lambda months: {months: 1}, {"type": "integer"})
Lag = Annotated[dict[Months, Share], FOR_CERTAIN, AfterValidator(_certain)]
Delay = Annotated[
    dict[Annotated[int, Field(ge=-MAX_MONTHS, le=MAX_MONTHS)], Share],
    FOR_CERTAIN,
    AfterValidator(_certain),
]
Number = Annotated[float, written_as(parse_rate, lambda schema: A_RATE)]
Change = Annotated[float, rate_between(-1, 0.99)]
Volatility = Annotated[float, rate_between(0, 1.5)]
Period = Annotated[int | Literal["bullet"], written_as(_period, or_else({"enum": [*PERIODS, "semi-annual"]}))]
File = Annotated[Path, AfterValidator(_beside_the_deal)]
Encoding = Annotated[str, AfterValidator(_encoding)]


def _day(value: Any) -> date:
    try:
        if FIRST_YEAR <= (day := date.fromisoformat(str(value))).year <= LAST_YEAR:
            return day
    except ValueError:
        pass
    raise BadValue(f"{value!r} is not a day", "Write it as YYYY-MM-DD, like 2026-03-15")


Day = Annotated[date, BeforeValidator(_day)]
