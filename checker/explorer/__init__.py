"""The explicit engine: exhaustive search over the node automaton."""
