"""Reading and writing lattices, networks and words. docs/formats.md describes them for users.

`registry` lists the formats, and `detect` finds an input's. `lattice_input`, `network_input` and
`writing` hand a location to the right format's module, which has its grammar at the top.
"""
