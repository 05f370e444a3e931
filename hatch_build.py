"""Compile the C painter where there is a C compiler. Without one, the package paints with NumPy.

Hatch runs this for every wheel. Run by hand, it rebuilds its two kernels in the checkout.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

from setuptools import Distribution, Extension
from setuptools.errors import BaseError, CCompilerError

SOURCES = {
    Path("stitcher/rendering/paint/_kernel.c"): "-ffp-contract=off",  # it rounds exactly as NumPy does
    Path("stitcher/rendering/paint/_planar.c"): "-ffp-contract=fast",
}


def compile_kernel(root: Path, source: Path, into: Path) -> Path | None:
    """Build the extension under the folder `into`, and return its file. None if that cannot be done."""
    flags = (
        ["/std:c11"]
        if sys.platform == "win32"
        else ["-std=c11", "-O3", SOURCES[source], "-fno-trapping-math"]
    )
    name = ".".join(source.with_suffix("").parts)
    extension = Extension(name, [str(root / source)], extra_compile_args=flags, py_limited_api=True)
    build = Distribution({"ext_modules": [extension]}).get_command_obj("build_ext")
    with tempfile.TemporaryDirectory() as objects:
        build.build_lib, build.build_temp, build.force = str(into), objects, True
        try:
            build.ensure_finalized()
            build.run()
        except (BaseError, CCompilerError, OSError) as error:
            print(f"{source} was not built, so a slower painter will serve: {error}", file=sys.stderr)
            return None
    return Path(build.get_ext_fullpath(name))


def get_build_hook() -> type:
    from hatchling.builders.hooks.plugin.interface import BuildHookInterface

    class KernelHook(BuildHookInterface):
        def initialize(self, version: str, build_data: dict[str, Any]) -> None:
            root, self.scratch = Path(self.root), tempfile.TemporaryDirectory()
            for source in SOURCES:
                if version == "editable":
                    compile_kernel(root, source, root)
                elif built := compile_kernel(root, source, Path(self.scratch.name)):
                    build_data["force_include"][str(built)] = (source.parent / built.name).as_posix()
                    build_data.update(pure_python=False, infer_tag=True)

        def finalize(self, *_: object) -> None:
            self.scratch.cleanup()

    return KernelHook


if __name__ == "__main__":
    checkout = Path(__file__).resolve().parent
    sys.exit(None in [compile_kernel(checkout, source, checkout) for source in SOURCES])
