"""The node automaton, traced from a model's Python. Both engines read it."""
