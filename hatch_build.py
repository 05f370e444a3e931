"""Compile the painter's kernel where there is a C compiler. Without one, the package paints with NumPy.

Hatch runs this for every wheel. Run by hand, it rebuilds the kernel in the checkout.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

from setuptools import Distribution, Extension
from setuptools.errors import BaseError, CCompilerError

SOURCE = Path("stitcher/rendering/paint/_kernel.c")


def compile_kernel(root: Path, into: Path) -> Path | None:
    """Build the extension under the folder `into`, and return its file. None if that cannot be done."""
    flags = (
        ["/std:c11"]
        if sys.platform == "win32"
        else ["-std=c11", "-O3", "-ffp-contract=off", "-fno-trapping-math"]
    )
    name = ".".join(SOURCE.with_suffix("").parts)
    extension = Extension(name, [str(root / SOURCE)], extra_compile_args=flags, py_limited_api=True)
    build = Distribution({"ext_modules": [extension]}).get_command_obj("build_ext")
    with tempfile.TemporaryDirectory() as objects:
        build.build_lib, build.build_temp, build.force = str(into), objects, True
        try:
            build.ensure_finalized()
            build.run()
        except (BaseError, CCompilerError, OSError) as error:
            print(f"The C painter was not built, so NumPy will paint: {error}", file=sys.stderr)
            return None
    return Path(build.get_ext_fullpath(name))


def get_build_hook() -> type:
    from hatchling.builders.hooks.plugin.interface import BuildHookInterface

    class KernelHook(BuildHookInterface):
        def initialize(self, version: str, build_data: dict[str, Any]) -> None:
            root, self.scratch = Path(self.root), tempfile.TemporaryDirectory()
            if version == "editable":
                compile_kernel(root, root)
            elif built := compile_kernel(root, Path(self.scratch.name)):
                build_data["force_include"][str(built)] = (SOURCE.parent / built.name).as_posix()
                build_data.update(pure_python=False, infer_tag=True)

        def finalize(self, *_: object) -> None:
            self.scratch.cleanup()

    return KernelHook


if __name__ == "__main__":
    checkout = Path(__file__).resolve().parent
    sys.exit(compile_kernel(checkout, checkout) is None)
