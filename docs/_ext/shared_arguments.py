"""Show the arguments that all methods share on one page, and not on each method's."""

import inspect
from textwrap import indent

from numpydoc.docscrape import NumpyDocString, Parameter
from numpydoc.docscrape_sphinx import SphinxDocString

from sta_optimize import METHODS
from sta_optimize.adapters.scipy._docstrings import SHARED, own_docstring
from sta_optimize.methods import ALGORITHMS

SHARED_ENTRY = Parameter(
    "fun, x0, args, **options",
    "",
    ["See :doc:`shared-arguments`, such as ``bounds``, ``maxfev`` and ``rng``."],
)
RESULT = Parameter("", "OptimizeResult", ["See :doc:`/reference` for its fields."])


def page_body():
    """Return the shared sections in reStructuredText, as those of one function."""
    return (
        "Under ``scipy.optimize.minimize``, an argument that SciPy does not know goes "
        "in ``options``. Each method's own page adds its parameters and its budget.\n\n"
        ".. function:: method(fun, x0=None, args=(), **options)\n   :no-index:\n\n"
        + indent(str(SphinxDocString(SHARED)), "   ")
    )


def shorten_docstring(app, what, name, documented, options, lines):
    """Replace the shared entries of a method by links."""
    if documented in METHODS.values():
        docstring = NumpyDocString(own_docstring(documented.__name__))
        docstring["Parameters"] = [SHARED_ENTRY, *docstring["Parameters"]]
        docstring["Returns"] = [RESULT]
        lines[:] = str(docstring).splitlines()


def shorten_signature(app, what, name, documented, options, signature, returns):
    """Fold the shared keywords of a method into ``**options``."""
    if documented not in METHODS.values():
        return None
    own = ALGORITHMS[documented.__name__].parameters
    shown = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(documented).parameters.values()
        if parameter.kind is not parameter.KEYWORD_ONLY or parameter.name in own
    ]
    return str(inspect.Signature(shown)), ""


def setup(app):
    """Register the extension with Sphinx, to run ahead of numpydoc."""
    app.connect("autodoc-process-docstring", shorten_docstring, priority=400)
    app.connect("autodoc-process-signature", shorten_signature, priority=400)
    return {"parallel_read_safe": True}
