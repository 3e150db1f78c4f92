"""Bytes in and out: specifiers, files and pipes, text, and the small files that options name."""
