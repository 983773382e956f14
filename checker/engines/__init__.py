"""The engines, a folder for each, and what they share."""
