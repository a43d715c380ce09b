"""The entry page: the network diagram, three plain answers, and the evidence for them."""
