"""What the programs share.

`options` parses a command line, `program` runs it, and `common` has the shared options. `loop` is
the loop over utterances. A program imports numpy only once its arguments are known to be good.
"""
