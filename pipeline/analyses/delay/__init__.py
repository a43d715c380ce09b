"""How delay passes on in each stream: the recovery curve, the delay line and their checks."""
