"""The parts of the scripts in recipes/ that would be hard in a shell.

`jobs` knows which jobs are out of date and runs one; `launchers` gets that done for many.
`setting` chooses a stage's scales, `recordings` joins CTMs, and `install` hands out the scripts.
"""
