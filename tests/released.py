"""What a version of the package promises, as plain data: its names, signatures, defaults, flags and presets.

Run this file to print it for the version that is installed.
"""

import argparse
import importlib
import inspect
import json
import pkgutil

import numpy as np
import pydantic

import retina_brian as rb


def parameters(function):
    """Name, kind and default of each argument."""
    return [
        [each.name, each.kind.name, "required" if each.default is each.empty else plain(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def plain(value):
    if isinstance(value, pydantic.BaseModel):
        return value.to_dict()
    if hasattr(value, "unit"):
        return value.text()
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value if isinstance(value, str | int | float | dict | None) else type(value).__name__


def keys_of(schema):
    fields = schema.model_fields.items()
    return {k: "required" if f.is_required() else plain(f.get_default(call_default_factory=True)) for k, f in fields}


def describe(thing):
    if inspect.isfunction(thing):
        return {"arguments": parameters(thing)}
    if not inspect.isclass(thing):
        return {}
    ours = [base for base in thing.__mro__ if base.__module__.startswith("retina_brian")]
    names = {name for base in ours for name in vars(base) if name == "__init__" or not name.startswith(("_", "model_"))}
    members = {name: getattr(thing, name, None) for name in sorted(names)}
    members = {name: describe(member) if inspect.isfunction(member) else {} for name, member in members.items()}
    return {"members": members} | ({"keys": keys_of(thing)} if issubclass(thing, pydantic.BaseModel) else {})


def flags():
    from retina_brian import cli

    found = {}

    def note(parser, *_, **__):
        groups = [action.choices for action in parser._actions if isinstance(action, argparse._SubParsersAction)]
        for name, each in {"": parser, **(groups[0] if groups else {})}.items():
            found[name] = {(a.option_strings or [a.dest])[-1]: plain(a.default) for a in each._actions}
        raise SystemExit

    original, argparse.ArgumentParser.parse_known_args = argparse.ArgumentParser.parse_known_args, note
    try:
        cli.main(["run"])
    except SystemExit:
        pass
    finally:
        argparse.ArgumentParser.parse_known_args = original
    return found


def promises(modules=None):
    walked = [each.name for each in pkgutil.walk_packages(rb.__path__, "retina_brian.") if "__main__" not in each.name]
    modules = [importlib.import_module(name) for name in modules or ["retina_brian", *walked]]
    schemas = [importlib.import_module(name) for name in walked if name.startswith("retina_brian.config.")]
    sections = [each for module in schemas for each in vars(module).values() if inspect.isclass(each)]
    return {
        "modules": {
            module.__name__: {name: describe(getattr(module, name)) for name in module.__all__}
            for module in modules
            if hasattr(module, "__all__")
        },
        "defaults": {
            each.__name__: keys_of(each) for each in sections if hasattr(each, "to_yaml") and each.model_fields
        },
        "flags": flags(),
        "presets": {name: rb.load_config(name).to_dict() for name in rb.presets()},
    }


COLOURS = np.kron(np.random.default_rng(0).uniform(0.1, 0.9, (3, 8, 8, 3)), np.ones((1, 3, 3, 1)))


def currents(config):
    """The current of each layer's cells under a colour film of integers and then of floats, as [time, cell]."""
    film = rb.stimuli.load((255 * COLOURS).astype(np.uint8), "17 ms").then(rb.stimuli.load(COLOURS, "17 ms"))
    return np.hstack([rb.current_array(config, film, name, seed=1).I_Gang.values for name in config.spiking_layers])


if __name__ == "__main__":
    print(json.dumps(promises(), separators=(",", ":")))
