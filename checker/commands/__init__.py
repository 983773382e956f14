"""What a user can ask: check, prove, worst, bounds, tune and audit."""
