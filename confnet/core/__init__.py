"""The data that every layer passes around: lattices, networks, words, errors and limits."""
