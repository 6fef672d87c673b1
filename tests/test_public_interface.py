"""Nothing that was released may disappear.

data/released.txt lists each public name, then its positional arguments in order, a
star, and its keyword arguments. Add new names and arguments to it; never remove any.
Running this file prints the present interface in that form.
"""

import dataclasses
import inspect
from pathlib import Path

import sta_optimize
from sta_optimize import problems, study


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    positional = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    return positional, [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]


def present():
    found = {}
    for module in (sta_optimize, problems, study):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = arguments(value) if callable(value) else ([], [])
            if isinstance(value, dict | tuple):
                found[path] = [], list(value)
            if inspect.isclass(value):
                members = {
                    k: v for k, v in vars(value).items() if not k.startswith("_")
                }
                if dataclasses.is_dataclass(value):
                    members |= {field.name: None for field in dataclasses.fields(value)}
                for member, item in members.items():
                    found[f"{path}.{member}"] = (
                        arguments(item) if inspect.isfunction(item) else ([], [])
                    )
    return found


def released():
    for line in (
        (Path(__file__).parent / "data" / "released.txt").read_text().splitlines()
    ):
        head, _, keywords = line.partition(" *")
        name, *positional = head.split()
        yield name, positional, keywords.split()


def test_released_names_and_arguments_remain():
    now = present()
    for name, positional, keywords in released():
        assert name in now
        assert now[name][0][: len(positional)] == positional, name
        assert set(keywords) <= {*now[name][0], *now[name][1]}, name


def test_everything_public_is_on_the_list():
    listed = {
        name: {*positional, *keywords} for name, positional, keywords in released()
    }
    for name, (positional, keywords) in present().items():
        assert listed.get(name) == {*positional, *keywords}, name


if __name__ == "__main__":
    for name, (positional, keywords) in present().items():
        print(name, *positional, "*", *keywords)
