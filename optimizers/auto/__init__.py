"""The default method: annealing on a reduced model, with EPANET's verdict last."""
