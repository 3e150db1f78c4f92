"""The exceptions that confnet raises for bad input."""


class ConfnetError(ValueError):
    """Bad input or options. The message names the place and the cause."""


class LatticeError(ConfnetError):
    """One lattice cannot be used; the others in its archive still can."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key = key
        self.cause = cause

    def __str__(self) -> str:
        return f"lattice {self.key}: {self.cause}"
