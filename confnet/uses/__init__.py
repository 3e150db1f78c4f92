"""What is done with lattices and networks. Each package has the formats of its own files."""
