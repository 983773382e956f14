"""From a replayed run to what happened in it, and why. Nothing here draws."""
