"""OpenFST's files and objects, and k2's text."""
