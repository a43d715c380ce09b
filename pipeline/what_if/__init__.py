"""Puts questions to the network simulation, in a run and for `knockon simulate`."""
