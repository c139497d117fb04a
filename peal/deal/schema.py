"""The deal file's JSON Schema, for editors: its keys and kinds of value, without the rules that relate them."""

import json
from typing import Any

import yaml
from pydantic.json_schema import GenerateJsonSchema

from peal.data import FOLDER
from peal.deal.model import Deal
from peal.deal.validation import OF_A_DESIGN
from peal.deal.values import A_TEXT, SPELLINGS, Schema

A_NUMBER_AS_TEXT = r"^[-+]?[\d._]+([eE][-+]?\d+)?$"  # which versions of YAML disagree on


class _AsWritten(GenerateJsonSchema):
    """Describes values as a file has them, with shorthands like 5% and a list of one, and not as once read."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.meanings = yaml.safe_load((FOLDER / "key-descriptions.yaml").read_text(encoding="utf-8"))

    def model_schema(self, schema: Any) -> Schema:
        model, sections = super().model_schema(schema), reversed(schema["cls"].__mro__)
        meanings = {key: text for section in sections for key, text in self.meanings.get(section.__name__, {}).items()}
        for key, described in model["properties"].items():
            described["description"] = meanings[key]
        return model

    def function_before_schema(self, schema: Any) -> Schema:
        return SPELLINGS.get(schema["function"]["function"], dict)(super().function_before_schema(schema))

    def str_schema(self, schema: Any) -> Schema:
        return super().str_schema(schema) | A_TEXT

    def int_schema(self, schema: Any) -> Schema:
        return super().int_schema(schema) | {"type": ["integer", "string"], "pattern": A_NUMBER_AS_TEXT}

    def float_schema(self, schema: Any) -> Schema:
        return super().float_schema(schema) | {"type": ["number", "string"], "pattern": A_NUMBER_AS_TEXT}

    def dict_schema(self, schema: Any) -> Schema:
        keys, values = (self.generate_inner(schema[part]) for part in ("keys_schema", "values_schema"))
        names = {rule: keys[rule] for rule in ("enum", "pattern") if rule in keys}
        return {"type": "object", "additionalProperties": values} | ({"propertyNames": names} if names else {})

    def tagged_union_schema(self, schema: Any) -> Schema:
        return {"anyOf": [self.generate_inner(choice) for choice in schema["choices"].values()]}

    def default_schema(self, schema: Any) -> Schema:
        is_plain = isinstance(schema.get("default"), str | int | float)
        return super().default_schema(schema) if is_plain else self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def sort(self, value: Schema, parent_key: str | None = None) -> Schema:
        return value


def deal_schema() -> str:
    """The schema as the text of a file."""
    schema = Deal.model_json_schema(schema_generator=_AsWritten, ref_template="#/definitions/{model}")
    schema["definitions"] = schema.pop("$defs")
    schema |= {
        "title": "A PEAL deal",
        "required": [key for key in schema["required"] if key not in OF_A_DESIGN],
        "if": {"required": ["waterfall"]},
        "else": {"required": list(OF_A_DESIGN)},
    }
    # Draft 7 is the one that editors know best.
    return json.dumps({"$schema": "http://json-schema.org/draft-07/schema#"} | schema, indent=1) + "\n"
