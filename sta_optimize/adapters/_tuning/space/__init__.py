"""``param_distributions`` as a unit cube."""
