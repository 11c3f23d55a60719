"""The five published population methods, and how they are put to scheduling pumps."""

from pumpward.optimizers.methods.scheduling import METHODS

__all__ = ["METHODS"]
