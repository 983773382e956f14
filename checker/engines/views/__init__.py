"""The engine for models with views. docs/views.md describes the method."""
