"""Proofs by counting the nodes that take each move, for any number of nodes."""
