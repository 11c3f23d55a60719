"""The water system: network, EPANET, state, demand, tariff and limits. Internal."""
