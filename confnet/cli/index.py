"""confnet: lists the programs, or runs the one that is named."""

from __future__ import annotations

import sys

from confnet import __version__
from confnet.cli.program import programs


def main() -> int:
    known, wanted = programs(), sys.argv[1] if len(sys.argv) > 1 else "--help"
    if program := known.get(wanted) or known.get(f"confnet-{wanted}"):
        del sys.argv[1]
        return program()
    if wanted == "--version":
        print(f"confnet {__version__}")
        return 0
    if wanted not in ("--help", "-h"):
        print(
            f"confnet: there is no program {wanted}; run confnet alone for the list",
            file=sys.stderr,
        )
        return 1
    print(f"confnet {__version__}: confusion networks and consensus decoding\n")
    for name, program in known.items():
        print(f"  {name:<26}{program.summary.splitlines()[0]}")
    print("\nEach takes --help.")
    return 0
