"""Local search, for `auto`, for `polish` and for the test of convergence.

A descent is one run of a local solver with the integers held: `model_descent` by a
trust region, or `gradient_descent` by SLSQP or L-BFGS-B. `local_search` chooses between
them, moves the integers too, and refines a point that leads the run.

A constant says what it was tuned on or derived from. One that is called a rule of thumb
has no tuning on record.
"""
