"""Write the stub from which editors and type checkers learn the methods' signatures.

The methods are put together at run time, where those tools cannot follow. Run this
after changing the shared options, or a method's parameters or their description.
"""

import ast
import inspect
import textwrap
from pathlib import Path
from typing import Annotated, get_args, get_origin

from sta_optimize.adapters.arguments._options import (
    SYNONYMS,
    TOLERANCES,
    UNUSED,
    Options,
)
from sta_optimize.adapters.scipy._docstrings import own_docstring
from sta_optimize.methods import ALGORITHMS

STUB = Path(__file__).parent.parent / "sta_optimize" / "_minimizers.pyi"

HEAD = '''\
# Written by tools/write_stubs.py; do not edit.
# Jedi does not expand Unpack, so each method spells out the shared options.
# fmt: off

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict, Unpack

from numpy.typing import ArrayLike

from .adapters._checkpoint import Checkpoint
from .adapters.arguments._options import (
    BoundsLike,
    ConstraintsLike,
    Errors,
    PathLike,
    Seed,
    TableLike,
)
from .adapters.scipy._result import Result
from .core.evaluation import Workers

# minimize may pass a sequence that mixes Python's numbers with NumPy's.
_Start: TypeAlias = ArrayLike | Sequence[Any] | Mapping[str, Any]

METHODS: dict[str, Callable[..., Result]]

class _SciPyOptions(TypedDict, total=False):
    """Synonyms of the shared options, and what SciPy passes to any method."""

    bracket: Any
    bound: tuple[Any, Any]  # Never passed, but scipy-stubs asks for it.
'''
POSITIONAL = [
    "fun: Callable[..., Any]",
    "x0: _Start | None = None",
    "args: Any = ()",
]
POINTER = "``help({})`` also describes the shared options and the result.\n\n"


def stub() -> str:
    """Return the text of the stub."""
    # Read from the source, since at run time the aliases of types are expanded.
    nodes = ast.walk(ast.parse(inspect.getsource(Options)))
    fields = [node for node in nodes if isinstance(node, ast.AnnAssign)]
    types = {ast.unparse(each.target): ast.unparse(each.annotation) for each in fields}
    meanings = SYNONYMS | dict.fromkeys(TOLERANCES, "tol")
    others = [f"    {other}: {types[ours]}\n" for other, ours in meanings.items()]
    others += [f"    {other}: Any\n" for other in UNUSED]
    shared = [ast.unparse(each) for each in fields]
    functions = [function(name, shared) for name in ALGORITHMS]
    return "\n".join([HEAD + "".join(others), *functions])


def function(name: str, shared: list[str]) -> str:
    """Return a method's definition, with its docstring up to the notes."""
    own = map(declaration, ALGORITHMS[name].parameters.values())
    groups = [*POSITIONAL, "*"], [*own], [*shared, "**options: Unpack[_SciPyOptions]"]
    signature = "\n".join(map(fill, groups))
    text = own_docstring(name).partition("Notes\n-----\n")[0]
    text = text.replace("Parameters\n---", POINTER.format(name) + "Parameters\n---")
    docstring = textwrap.indent(f'"""{text.strip()}\n"""', "    ")
    return f"def {name}(\n{signature}\n) -> Result:\n{docstring}\n"


def declaration(parameter: inspect.Parameter) -> str:
    """Return a method's own parameter as code, without its range."""
    kind = parameter.annotation
    if get_origin(kind) is Annotated:
        kind = get_args(kind)[0]
    return f"{parameter.name}: {inspect.formatannotation(kind)} = {parameter.default!r}"


def fill(parameters: list[str]) -> str:
    """Put as many parameters on each line as fit."""
    lines = ["   "]
    for parameter in parameters:
        if len(f"{lines[-1]} {parameter},") > 88:
            lines.append("   ")
        lines[-1] += f" {parameter},"
    return "\n".join(lines)


if __name__ == "__main__":
    STUB.write_text(stub(), encoding="utf-8")
