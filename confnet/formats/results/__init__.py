"""Recognisers' results in JSON."""
