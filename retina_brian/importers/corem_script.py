"""The syntax of a COREM script. It looks like Python, is not, and is never run."""

import math
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from ..config.syntax.yaml_text import scalar
from ..errors import RetinaError, suggestion

_COMMAND = re.compile(r"retina\s*\.\s*(\w+)\s*\((.*)")
_TOKEN = re.compile(r"""\s*(?:['‘’]([^'‘’]*)['‘’]|["“”]([^"“”]*)["“”]|([{}])|[,);]|(#.*)|([^\s,(){};'"#]+))""")

Argument = str | list["Argument"]


@dataclass(frozen=True)
class Command:
    name: str
    arguments: list[Argument]
    place: str

    def error(self, problem: str) -> RetinaError:
        return RetinaError(f"{self.place}: {self.name} {problem}")

    def word(self, position: int) -> str:
        argument = self.arguments[position] if position < len(self.arguments) else None
        while isinstance(argument, list) and len(argument) == 1:
            argument = argument[0]
        if not isinstance(argument, str):
            raise self.error(f"needs a single value as argument {position + 1}.")
        return argument

    def number(self, text: Argument) -> float:
        value = scalar(text.strip().replace("−", "-")) if isinstance(text, str) else None
        if not isinstance(value, int | float) or not math.isfinite(value) or abs(value) > 1e15:
            raise self.error(f'has "{str(text)[:40]}" where a number belongs.')
        return float(value)

    def _items(self, position: int) -> list[Argument]:
        return [item for part in self.arguments[position:] for item in (part if isinstance(part, list) else [part])]

    def pairs(self, position: int, known: Collection[str]) -> dict[str, list[Argument]]:
        """The values of each key in the {key, value, ...} lists from `position` on."""
        items = self._items(position)
        found: dict[str, list[Argument]] = defaultdict(list)
        if len(items) % 2:
            raise self.error("has a key without a value.")
        for key, value in zip(items[::2], items[1::2], strict=True):
            if not isinstance(key, str) or key not in known:
                raise self.error(f'has the key "{str(key)[:40]}", which is not supported. {suggestion(key, known)}')
            found[key] += value if isinstance(value, list) else [value]
        return dict(found)

    def settings(self, pairs: dict[str, list[Argument]], **defaults: float | None) -> dict[str, float]:
        """One number for each of `defaults`; None marks one as required."""
        values = {}
        for key, default in defaults.items():
            if len(pairs.get(key, ())) > 1:
                raise self.error(f"gives {key} more than once.")
            if pairs.get(key):
                values[key] = self.number(pairs[key][0])
            elif default is None:
                raise self.error(f"needs {key}.")
            else:
                values[key] = default
        return values

    def in_order(self, position: int, count: int) -> list[float]:
        """The numbers of a {key, value, ...} list that COREM reads by position, whatever the keys."""
        items = self._items(position)
        if len(items) != 2 * count:
            raise self.error(f"needs {count} keys with their values, and has {len(items) / 2:g}.")
        return [self.number(value) for value in items[1::2]]


def _arguments(text: str, place: str) -> list[Argument]:
    nested: list[list[Argument]] = [[]]
    position = 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if not token:
            raise RetinaError(f'{place}: cannot read "{text[position:].strip()[:30]}". Is a quote missing?')
        position = token.end()
        single, double, brace, _, bare = token.groups()
        if brace == "{":
            if len(nested) > 3:
                raise RetinaError(f"{place}: braces nest too deeply.")
            nested.append([])
            nested[-2].append(nested[-1])
        elif brace == "}" and len(nested) > 1:  # published scripts have brackets missing or to spare
            nested.pop()
        nested[-1] += [word.strip() for word in (single, double, bare) if word is not None]
    return nested[0]


def parse_script(text: str, source: str) -> list[Command]:
    commands = []
    for number, line in enumerate(text.split("\n"), 1):
        line, place = line.strip(), f"{source}, line {number}"
        if not line or line.startswith("#"):
            continue
        match = _COMMAND.fullmatch(line) if len(line) < 20_000 else None
        if not match:
            raise RetinaError(f'{place}: "{line[:40]}" is not a COREM command, which reads retina.Command(...).')
        commands.append(Command(match[1], _arguments(match[2], place), place))
    return commands
