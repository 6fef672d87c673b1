"""SciPy's ``curve_fit`` and ``least_squares``, with a global search."""
