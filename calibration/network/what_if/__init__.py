"""Questions to the simulation: forecasts, checks, scenarios, capacity, retimings."""
