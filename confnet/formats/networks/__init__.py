"""The formats of confusion networks."""
