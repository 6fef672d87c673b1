"""Checkpoints as the user meets them: read, continued and verified."""

# Stored pickles name the class by this module.
from ._reading import Checkpoint

__all__ = ["Checkpoint"]
