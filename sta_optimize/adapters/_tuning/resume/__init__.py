"""The records from which `checkpoint` and `warm_start` go on."""
