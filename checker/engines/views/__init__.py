"""The engine for models with views. docs/proofs-views.md describes the method."""
