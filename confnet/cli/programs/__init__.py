"""The programs and nothing else: one module each, named as the program is."""
