"""YAML to plain data and back, with line numbers, limits and the spellings that people expect."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import yaml

from ... import limits
from ...errors import RetinaError

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"[-+]?\d{1,30}", re.ASCII)
_FLOAT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# Not on, off, yes or no: `polarity: on` is a word.
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")}

Location = tuple[str | int, ...]


@dataclass
class Document:
    """Plain data, and where each part of it was written."""

    data: Any
    source: str = ""
    lines: dict[Location, int] = field(default_factory=dict)

    def place(self, location: Location) -> str:
        """The start of a message about the value at `location`."""
        while location and location not in self.lines:
            location = location[:-1]
        line = f", line {self.lines[location]}" if location else ""
        return f"{self.source}{line}: " if self.source else ""


def scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if len(text) < 100 and _FLOAT.fullmatch(text) else text


def _check_size(text: str, source: str) -> None:
    """Count values as if every alias were written out, before anything is built."""
    total = 0
    sizes: dict[str | None, int] = {}
    open_collections: list[tuple[str | None, int]] = []
    events: Iterable[Any] = yaml.parse(text, _Loader)
    for event in events:
        where, tag = f"{source}, line {event.start_mark.line + 1}", getattr(event, "tag", None)
        if tag not in (None, *_PLAIN_TAGS):
            raise RetinaError(f"{where}: the tag {tag} is not supported. Write plain values.")
        if isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, total))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_collections.pop()
            sizes[anchor] = total - before + 1
        total += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(open_collections) > limits.NESTING:
            raise RetinaError(f"{where}: nested deeper than the limit of {limits.NESTING} levels.")
        if total > limits.DEFINITION_VALUES:
            raise RetinaError(f"{where}: over the limit of {limits.DEFINITION_VALUES:,} values, aliases included.")


def _build(node: yaml.Node, location: Location, document: Document, depth: int = 0) -> Any:
    if depth > limits.NESTING:
        raise RetinaError(f"{document.place(location)}aliases nest deeper than {limits.NESTING} levels.")
    if isinstance(node, yaml.ScalarNode):
        return node.value if node.style else scalar(node.value)
    if isinstance(node, yaml.SequenceNode):
        for index, item in enumerate(node.value):
            if not isinstance(item, yaml.ScalarNode):
                document.lines[(*location, index)] = item.start_mark.line + 1
        return [_build(item, (*location, index), document, depth + 1) for index, item in enumerate(node.value)]
    merged: dict[str, Any] = {}
    mapping: dict[str, Any] = {}
    for key_node, value_node in node.value:
        key, line = key_node.value, key_node.start_mark.line + 1
        if not isinstance(key, str):
            raise RetinaError(f"{document.source}, line {line}: a key must be a single word.")
        if key == "<<":
            bases = _build(value_node, (*location, key), document, depth + 1)
            for base in bases if isinstance(bases, list) else [bases]:
                if not isinstance(base, dict):
                    raise RetinaError(f"{document.source}, line {line}: << must be followed by a mapping.")
                merged = base | merged
            continue
        if key in mapping:
            first = document.lines[(*location, key)]
            raise RetinaError(f'{document.source}, line {line}: the key "{key}" is repeated from line {first}.')
        document.lines[(*location, key)] = line
        mapping[key] = _build(value_node, (*location, key), document, depth + 1)
    return merged | mapping


def parse_yaml(text: str, source: str) -> Document:
    document = Document(None, source)
    try:
        _check_size(text, source)
        root = yaml.compose(text, _Loader)
    except (yaml.YAMLError, UnicodeError) as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        if mark and "\t" in text.split("\n")[min(mark.line, text.count("\n"))]:
            problem = "it has a tab, and YAML indents with spaces"
        raise RetinaError(f"{source}{line}: not valid YAML: {problem}.") from None
    if root is not None:
        document.data = _build(root, (), document)
    return document


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.Node:
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if scalar(text) is text else "'")

    def represent_items(self, items: list[Any]) -> yaml.Node:
        flat = not any(isinstance(item, dict | list) for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=flat)


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(list, _Dumper.represent_items)


def dump_yaml(data: Any) -> str:
    try:
        return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=110)
    except yaml.representer.RepresenterError as error:
        raise RetinaError(f"A {type(error.args[1]).__name__} cannot be written as YAML.") from None
