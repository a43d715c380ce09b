"""The recovery curve M(z), fitted to one episode or to each of many."""
