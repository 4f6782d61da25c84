"""The optional native parts. Everything else is in pyproject.toml."""

from setuptools import Extension, setup

FOLDER = "src/cip83/formats/pbkdf2"
WALKING = "src/cip83/formats/cbor/walking.h"

setup(
    ext_modules=[
        Extension(
            "cip83.formats.pbkdf2._kernel",
            sources=[f"{FOLDER}/{name}" for name in ("module.c", "kernel.c")],
            depends=[f"{FOLDER}/{name}" for name in ("kernel.h", "lanes.h", "shani.h")],
            define_macros=[("Py_LIMITED_API", "0x030A0000")],
            # Debug information for the unrolled rounds takes longer to make than the code.
            extra_compile_args=["-O2", "-g0"],
            py_limited_api=True,
            optional=True,
        ),
        Extension(
            "cip83.formats.cbor._native",
            sources=["src/cip83/formats/cbor/_native.c"],
            depends=[WALKING],
            define_macros=[("Py_LIMITED_API", "0x030A0000")],
            extra_compile_args=["-O2"],
            py_limited_api=True,
            optional=True,
        ),
        Extension(
            "cip83.cardano._walk",
            sources=["src/cip83/cardano/_walk.c"],
            depends=[WALKING],
            define_macros=[("Py_LIMITED_API", "0x030A0000")],
            extra_compile_args=["-O2"],
            py_limited_api=True,
            optional=True,
        ),
    ],
    options={"bdist_wheel": {"py_limited_api": "cp310"}},
)
