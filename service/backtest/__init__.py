"""The closed loop against a simulated plant, beside the network's own controls."""
