"""YAML as plain dicts, lists and text, with the line of every key.

Every value stays text until the model asks for a number, so `007`, `NO` and `2026-01` mean what they say.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from peal.core.text import decode, open_file
from peal.data import FOLDER
from peal.problems import Findings, refusal

# Ten times as fast, but deep nesting crashes it, so it reads only the shipped files.
QUICK_LOADER: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
MAX_BYTES = 2_000_000
MAX_VALUES = 200_000
MAX_DEPTH = 20
MERGE, NULL = "tag:yaml.org,2002:merge", "tag:yaml.org,2002:null"

Key = tuple[str, ...]
Breach = tuple[Key, str, str]  # where a rule is broken, the cause and the fix


@dataclass
class Document:
    path: Path
    data: dict[str, Any] = field(default_factory=dict)
    lines: dict[Key, int] = field(default_factory=dict)
    blank_lines: set[tuple[int, str]] = field(default_factory=set)  # each key with nothing after it, and its line

    def is_blank(self, key: Key) -> bool:
        """Whether nothing at all is written after a key, not even `null`."""
        return (self.lines.get(tuple(part.lower() for part in key)), key[-1]) in self.blank_lines

    def place(self, key: Key) -> str:
        """A key's place, like `line 7, design.senior.to`. The line is that of the nearest key that the file has."""
        folded = tuple(part.lower() for part in key)
        line = next((self.lines[folded[:n]] for n in range(len(key), 0, -1) if folded[:n] in self.lines), 0)
        return ", ".join(part for part in (f"line {line}" if line else "", ".".join(key)) if part)


def values_in(data: Any, key: Key = ()) -> Iterator[tuple[Key, Any, Any]]:
    """Every value within a document's mappings, with its key and the mapping that holds it."""
    if isinstance(data, list):
        for index, item in enumerate(data):
            yield from values_in(item, (*key, label(item, index)))
    elif isinstance(data, dict):
        for name, value in data.items():
            yield (*key, str(name)), value, data
            yield from values_in(value, (*key, str(name)))


def label(item: Any, index: int) -> str:
    """How a message names a list's item: by its name if it has one."""
    name = item.get("name") if isinstance(item, dict) else None
    return name if isinstance(name, str) and name else str(index + 1)


def flow(value: Any) -> str:
    """A value as YAML on one line, quoted where it must be."""
    in_a_list = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, sort_keys=False, width=2**30)
    return in_a_list.strip()[1:-1]


def text_of(path: Path, findings: Findings) -> str:
    """A YAML file's text, with plain spaces for the blanks that YAML would refuse."""
    with open_file(path) as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise refusal(path, "", "is over 2 MB", "Give the deal's YAML file here, not a tape")
    return decode(data, path, findings).replace("\xa0", " ").replace("\t", "  ")


def read_yaml(path: Path, findings: Findings) -> Document:
    """A file's keys and values, all as text, with the line of each key."""
    text = text_of(path, findings)
    try:
        loader = QUICK_LOADER if path.is_relative_to(FOLDER) else yaml.SafeLoader
        documents = (node for node in yaml.compose_all(text, loader) if node.tag != NULL)
        root = next(documents, None)
        if next(documents, None):
            raise refusal(path, "", "holds several documents", "Keep one to a file")
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"not valid YAML ({getattr(error, 'problem', None) or type(error).__name__})"
        fix = "Check the indentation, brackets and quotes there and just above"
        raise refusal(path, f"line {mark.line + 1}" if mark else "", cause, fix) from None
    if not isinstance(root, yaml.MappingNode):
        raise refusal(path, "", "holds no keys", "`peal init` writes a deal file to start from")
    reader = _Reader(path, findings)
    content, lines = reader.convert(root, 0)
    return Document(path, content, lines, reader.blank_lines)


def read_value(text: str, flag: str) -> Any:
    """A flag's value as a deal file would read it: text, a list or a mapping."""
    findings = Findings()
    try:
        node = yaml.compose(text, yaml.SafeLoader)
    except (yaml.YAMLError, RecursionError):
        raise refusal(flag, "", f"{text!r} is not valid YAML", "Check its brackets and quotes") from None
    value = text if node is None else _Reader(Path(flag), findings).convert(node, 0)[0]
    findings.stop_if_any()
    return text if value is None else value


class _Reader:
    def __init__(self, path: Path, findings: Findings) -> None:
        self.path, self.findings = path, findings
        self.values = 0  # how many have been converted
        self.blank_lines: set[tuple[int, str]] = set()

    def convert(self, node: yaml.Node, depth: int) -> tuple[Any, dict[Key, int]]:
        self.values += 1
        if self.values > MAX_VALUES or depth > MAX_DEPTH:
            cause = f"expands past {MAX_VALUES:,} values or {MAX_DEPTH} levels"
            where = f"line {node.start_mark.line + 1}"
            raise refusal(self.path, where, cause, "Use fewer aliases, and none inside itself")
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, depth)
        if isinstance(node, yaml.SequenceNode):
            items: list[Any] = []
            lines: dict[Key, int] = {}
            for index, child in enumerate(node.value):
                item, inner = self.convert(child, depth + 1)
                items.append(item)
                lines |= _under(label(item, index), child, inner)
            return items, lines
        return (None if node.tag == NULL else node.value.strip()), {}

    def mapping(self, node: yaml.MappingNode, depth: int) -> tuple[dict[str, Any], dict[Key, int]]:
        written: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        lines: dict[Key, int] = {}
        names: set[str] = set()
        for key_node, child in node.value:
            value, inner = self.convert(child, depth + 1)
            where = f"line {key_node.start_mark.line + 1}"
            parents = value if isinstance(value, list) else [value]
            if key_node.tag == MERGE and all(isinstance(parent, dict) for parent in parents):
                for parent in parents:
                    merged = parent | merged
            elif not isinstance(key_node, yaml.ScalarNode):
                self.findings.problem(self.path, where, "a key is a list or mapping", "Use plain text")
            elif (name := _without_zeros(key := key_node.value.strip())) in names:
                self.findings.problem(self.path, where, f"the key {key!r} is repeated", "Keep one")
            else:
                names.add(name)
                written[key] = value
                lines |= _under(key, key_node, inner)
                if child.tag == NULL and not child.value:
                    self.blank_lines.add((key_node.start_mark.line + 1, key))
        return merged | written, lines


def _without_zeros(key: str) -> str:
    """The key, but that 07 is 7."""
    return key.lstrip("0") if key.isdecimal() else key


def _under(name: str, node: yaml.Node, inner: dict[Key, int]) -> dict[Key, int]:
    outer: dict[Key, int] = {(name.lower(),): node.start_mark.line + 1}
    return outer | {(name.lower(), *key): line for key, line in inner.items()}
