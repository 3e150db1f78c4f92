"""Reading and writing. One module for each format; docs/formats.md describes them for users.

`lattices` and `networks` choose among the formats, by what `detect` finds.
`specifiers`, `source` and `output`
turn a Kaldi specifier or a path into bytes in or out, and `text` decodes text files.
"""
