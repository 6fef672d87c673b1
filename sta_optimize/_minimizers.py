"""The methods by name. The stub beside this file declares each to type checkers."""

from .adapters.scipy._minimize import METHODS

globals().update(METHODS)
