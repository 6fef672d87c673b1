"""A run in progress: `Search`, its limits, its record and its endings."""
