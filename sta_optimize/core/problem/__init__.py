"""The variables, the constraints, the user's functions and the points they give."""
