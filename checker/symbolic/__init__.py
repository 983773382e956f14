"""Everything that uses Z3."""
