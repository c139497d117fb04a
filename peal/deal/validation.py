"""From a YAML document to a model, naming every problem at once.

A bad value is reported and set aside, and validation goes on with the rest, so that one slip does
not hide the others or keep the tapes from being checked.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from peal.core.text import plain
from peal.deal.keys.events import DealEvents, PortfolioEvents
from peal.deal.values import MAX_MONTHS, BadValue
from peal.deal.yaml_file import Document, Key, label
from peal.problems import Findings, listed, nearest, suggest

Model = TypeVar("Model", bound=BaseModel)
SET_ASIDE = object()
MOST_PROBLEMS = 100  # that are named at once
OF_A_DESIGN = ("design", "positions", "portfolios")  # not missed in a deal whose `waterfall` could not be read
FIXES = {
    "int": "Write a whole number, with no separators",
    "float": "Write a plain number, like 20000 or 1250.50",
    "dict": "Write keys and values, like {key: value}",
    "list": "Write a list, each item after a dash",
}


@dataclass
class Draft(Generic[Model]):
    """What could be read of a document, and the keys that could not."""

    model: Model
    damaged: list[Key] = field(default_factory=list)

    def whole(self, *key: str) -> bool:
        return not any(key[: len(bad)] == bad[: len(key)] for bad in self.damaged)


def validate(
    model: type[Model], document: Document, stand_ins: dict[str, Any], findings: Findings, **context: Any
) -> Draft[Model]:
    """As much of the model as is valid. `stand_ins` replace required top-level keys that are missing or bad."""
    data, damaged = document.data, list[Key]()
    while True:
        try:
            return Draft(model.model_validate(data, context={"folder": document.path.parent, **context}), damaged)
        except ValidationError as failure:
            errors = failure.errors()
        # Unknown keys go first: a key that seems missing may be only misspelled.
        unknown = [error for error in errors if error["type"] == "extra_forbidden"]
        located = [(error, *_locate(data, error)) for error in unknown or errors]
        for number, (error, parent, part, key) in enumerate(located):
            if unknown:
                _mend_key(model, error, parent, key, document, findings)
                continue
            missing = error["type"] == "missing"
            full_key = (*key, str(error["loc"][-1])) if missing else key
            stood_for = missing and full_key[0] in OF_A_DESIGN and any(bad[0] == "waterfall" for bad in damaged)
            if number < MOST_PROBLEMS and not (stood_for or any(bad[: len(full_key)] == full_key for bad in damaged)):
                findings.problem(document.path, document.place(full_key), *_explain(error, model))
            damaged.append(key or full_key)
            if key:
                parent[part] = SET_ASIDE
            else:
                data[full_key[0]] = stand_ins[full_key[0]]
        data = _without_set_aside(data)


def _locate(data: Any, error: ErrorDetails) -> tuple[Any, Any, Key]:
    """The deepest container that the error's path reaches, the entry in it, and that entry's key."""
    parent, part = None, None
    key: list[str] = []
    for step in error["loc"]:
        if isinstance(data, list) and isinstance(step, int) and step < len(data):
            key.append(label(data[step], step))
        elif isinstance(data, dict) and step in data:
            key.append(str(step))
        else:
            continue  # a level that the model adds to a shorthand
        parent, part, data = data, step, data[step]
    return parent, part, tuple(key)


def _mend_key(
    model: type[BaseModel], error: ErrorDetails, parent: Any, key: Key, document: Document, findings: Findings
) -> None:
    model = _model_at(model, error["loc"][:-1])
    written, known = key[-1], [field.alias or name for name, field in model.model_fields.items()]
    value = parent.pop(written)
    meant = plain(written) if plain(written) in known else nearest(written, known)
    if model is PortfolioEvents and written in DealEvents.model_fields:
        fix = "Move it to an `events` block at the top level"
        findings.problem(document.path, document.place(key), "is an event of the whole deal", fix)
        return
    if meant != plain(written):
        fix = "Write numbers with no comma in them" if written.isdecimal() else suggest(written, known)
        findings.problem(document.path, document.place(key), "unknown key", fix)
    elif meant in parent:
        findings.problem(document.path, document.place(key), f"the key {meant!r} is repeated", "Keep one")
    if meant:
        parent.setdefault(meant, value)


def _model_at(model: type[BaseModel], path: tuple[int | str, ...]) -> type[BaseModel]:
    for step in path:
        if step in model.model_fields:
            model = next(_models_in(model.model_fields[str(step)].annotation), model)
    return model


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models_in(inner)


def _explain(error: ErrorDetails, model: type[BaseModel]) -> tuple[str, str]:
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, BadValue):
        return cause.cause, cause.fix
    if error["type"] == "missing":
        return "this key is missing", "Add it"
    if error["input"] is None:
        return "has no value", "Give it one, or remove the key"
    shown = repr(error["input"])[:80] if isinstance(error["input"], str | int | float) else "this value"
    if error["type"] == "int_parsing_size":
        return f"{shown} is too large", f"A month is at most {MAX_MONTHS:,}"
    fix = FIXES.get(error["type"].split("_")[0]) or error["msg"].replace("Input should", "It should")
    if error["type"] == "model_type":
        fix = f"{FIXES['dict']}. Its keys are {listed(_model_at(model, error['loc']).model_fields)}"
    return f"{shown} does not fit here", fix


def _without_set_aside(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _without_set_aside(value) for key, value in data.items() if value is not SET_ASIDE}
    if isinstance(data, list):
        return [_without_set_aside(item) for item in data if item is not SET_ASIDE]
    return data
