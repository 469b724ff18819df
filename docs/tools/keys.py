"""The table of configuration keys, from the schema."""

import inspect
from typing import get_args

from retina_brian.config.retina import RetinaConfig
from retina_brian.config.sections.mosaics import Mosaic
from retina_brian.config.sections.pathway import StageSettings
from retina_brian.config.syntax.describing import keys_of
from retina_brian.config.syntax.section import Family, Section

_FAMILIES = (Mosaic, StageSettings)
_INTRODUCTION = """# Configuration keys

<!-- Written by `python docs/tools/refresh.py keys`. Edit the docstrings in retina_brian/config and model/stages. -->

[Configuration](configuration.md) says how to set them. A section that has no default is off until it is given; `{}`
gives it with its own defaults. The kinds of [stimulus and eye movement](stimuli.md) and of [block](circuits.md#blocks)
have pages of their own. A `receptor` has the keys of the section that has the name of its `kind`.
"""


def _section_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value in (None, ()) else "`{}`" if value == {} else f"{value:g}" if isinstance(value, float) else value


def _table(keys):
    rows = [f"| `{key.name}` | {key.takes} | {_default(key.default)} | {key.meaning} |" for key in keys]
    return "\n".join(["| Key | Takes | Default | Meaning |", "|---|---|---|---|", *rows, ""])


def _parts(section, place, seen):
    title = f"## `{place}`\n" if place else "## Top level\n"
    if section in seen:
        yield f"{title}\nAs for `{seen[section]}`.\n"
        return
    seen[section] = place
    yield f"{title}\n{_table(keys_of(section))}" if section.model_fields else title
    if section in _FAMILIES:
        for kind, each in section.kinds.items():
            own = [key for key in keys_of(each) if key.name not in section.model_fields]
            summary = inspect.getdoc(each).split("\n\n")[0]
            yield f"### `kind: {kind}`\n\n{summary}\n"
            yield from [_table(own)] if own else []
    for name, field in section.model_fields.items():
        inner = _section_in(field.annotation)
        if inner and (inner in _FAMILIES or not issubclass(inner, Family)):
            named = ".NAME" if getattr(field.annotation, "__origin__", None) is dict else ""
            yield from _parts(inner, f"{place}.{name}{named}".lstrip("."), seen)


def keys_page():
    return "\n".join([_INTRODUCTION, *_parts(RetinaConfig, "", {})])
