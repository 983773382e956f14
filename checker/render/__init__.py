"""Results and traces as text, pages and exports."""
