"""The parts of the scripts in recipes/ that would be hard in a shell.

`jobs` knows which jobs are out of date and runs one; `launchers` gets that done for many, with
`slurm`, and `outcomes` tells how it went. `setting` chooses a stage's scales, `recordings` joins
CTMs, `sclite` scores them, and `install` hands out the scripts.
"""
