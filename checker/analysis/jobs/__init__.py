"""Independent questions about protocols, and the processes and clusters that answer them."""
