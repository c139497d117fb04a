"""A deal file with a few values changed, and its comments and layout as they were."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import yaml

from peal.core.text import plain
from peal.deal.yaml_file import Key, flow, text_of
from peal.problems import Findings, refusal

OF_FILES = (
    "tape",
    "schedule",
    "layout",
    "file",
    "actuals",
    "inputs",
    "additions",
    "deals",
    "index",
    "rate",
    "rating_scale",
)


def with_new_balances(file: Path, balances: Mapping[str, float], folder: Path) -> str:
    """The text of a deal file with these notes' balances, and with paths that hold from `folder`."""
    text = text_of(file, Findings())
    scalars = [scalar for root in yaml.compose_all(text, yaml.SafeLoader) for scalar in _scalars(root, ())]
    edits: dict[tuple[int, int], str] = {}
    for note, balance in balances.items():
        wanted = ("waterfall", "notes", plain(note), "balance")
        nodes = [node for key, node in scalars if tuple(map(plain, key)) == wanted and key[2] == note]
        if not nodes or sum(node is nodes[0] for _, node in scalars) > 1:
            cause = "is shared through a YAML anchor, so it cannot be changed alone"
            raise refusal(file, f"waterfall.notes.{note}.balance", cause, "Write each note's balance out")
        edits[_span(nodes[0])] = f"{balance:.2f}".removesuffix(".00")
    for key, node in scalars if folder.resolve() != file.parent.resolve() else ():
        path = file.parent / node.value
        if key and plain(key[-1]) in OF_FILES and not Path(node.value).is_absolute() and path.exists():
            anchor = text[slice(*_span(node))].partition(" ")[0] + " " if text[node.start_mark.index] == "&" else ""
            edits[_span(node)] = anchor + flow(path_from(folder, path))
    for (start, end), value in sorted(edits.items(), reverse=True):
        text = text[:start] + value + text[end:]
    return text


def path_from(folder: Path, file: Path) -> str:
    """A file's path as a deal in `folder` names it: relative if the two are near, so that they can move together."""
    relative = Path(os.path.relpath(file.resolve(), folder.resolve()))
    return (relative if relative.parts.count("..") <= 2 else file.resolve()).as_posix()


def _span(node: yaml.Node) -> tuple[int, int]:
    return node.start_mark.index, node.end_mark.index


def _scalars(node: yaml.Node, key: Key) -> Iterator[tuple[Key, yaml.Node]]:
    if isinstance(node, yaml.MappingNode):
        for name, value in node.value:
            yield from _scalars(value, (*key, str(name.value).strip()))
    elif isinstance(node, yaml.SequenceNode):
        for item in node.value:
            yield from _scalars(item, key)
    else:
        yield key, node
