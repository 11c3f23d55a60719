"""The operator's page. Its JSON has times in epoch seconds, and the network's own units."""
