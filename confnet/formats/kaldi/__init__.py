"""Kaldi's lattices, tables and decode directories."""
