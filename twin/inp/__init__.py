"""EPANET input files as utilities save them, rewritten so that EPANET and WNTR read them alike."""

from pumpward.twin.inp.reader import Inp, read_inp

__all__ = ["Inp", "read_inp"]
