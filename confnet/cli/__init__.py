"""The programs: one module each, named as the program is.

`program` is the option parser and `common` holds the options that programs share. `batch`
is the loop over lattices. A program imports numpy only once its arguments are known to be good.
"""
