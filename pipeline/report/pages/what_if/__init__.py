"""The pages on the network simulation: scenarios, their check, capacity and retimings."""
