"""The byzcheck command."""
