"""Z3 for models over the real numbers. docs/proofs-reals.md explains the encodings."""
