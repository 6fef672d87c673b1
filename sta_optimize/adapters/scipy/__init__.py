"""SciPy's calling conventions, results and callbacks."""
