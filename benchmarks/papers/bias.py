"""Errors with the optimum at the origin, and with the same function shifted."""

from sta_optimize import problems, study

methods = ["auto", "esta", "nmqi_sta", "ssa", "ihssa", "eho", "srgs_eho"]
rastrigin = problems.function("rastrigin", 30)
print(study.centre_bias(methods, rastrigin, maxfev=30_000, seeds=15, progress=False))
