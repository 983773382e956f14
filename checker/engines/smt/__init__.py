"""What every use of Z3 shares."""
