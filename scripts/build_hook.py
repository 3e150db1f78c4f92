"""Put the recipes and the compiled kernels into the wheel, so an install has no compile step.

The kernels are data that the loader picks by machine type. On another type, or if this step
fails, the wheel still works: the kernels are then compiled when they are first used.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CompileKernels(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return
        for name in ("conf", "recipes"):
            build_data["force_include"][os.path.join(self.root, name)] = f"confnet/share/{name}"
        if os.environ.get("CONFNET_PRECOMPILE") == "0":
            return
        self._folder = tempfile.TemporaryDirectory()
        command = [sys.executable, "-B", "-m", "confnet.native.precompile", self._folder.name]
        if subprocess.run(command, cwd=self.root, check=False).returncode:
            self.app.display_warning("The kernels will be compiled on first use instead.")
        build_data["force_include"][self._folder.name] = "confnet/native/compiled"
