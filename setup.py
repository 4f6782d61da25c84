"""The optional native parts. Everything else is in pyproject.toml."""

import sysconfig

from setuptools import Extension, setup

KERNEL = "src/cip83/formats/pbkdf2"
WALKING = "src/cip83/formats/cbor/walking.h"
SPANS = "src/cip83/formats/cbor/spans.h"


def native(name: str, sources: list[str], headers: list[str], *flags: str) -> Extension:
    """On the stable ABI, and left out where it cannot be compiled."""
    return Extension(
        name,
        sources=sources,
        depends=headers,
        define_macros=[("Py_LIMITED_API", "0x030A0000")],
        extra_compile_args=["-O2", *flags],
        py_limited_api=True,
        optional=True,
    )


MODULES = [
    native(
        "cip83.formats.pbkdf2._kernel",
        [f"{KERNEL}/{name}" for name in ("module.c", "kernel.c")],
        [f"{KERNEL}/{name}" for name in ("kernel.h", "lanes.h", "shani.h")],
        "-g0",  # Debug information for the unrolled rounds takes longer to make than the code.
    ),
    native("cip83.formats.cbor._native", ["src/cip83/formats/cbor/_native.c"], [WALKING, SPANS]),
    native("cip83.cardano._walk", ["src/cip83/cardano/_walk.c"], [WALKING]),
]

if sysconfig.get_config_var("Py_GIL_DISABLED"):  # Free-threaded Python has no stable ABI.
    setup()
else:
    setup(ext_modules=MODULES, options={"bdist_wheel": {"py_limited_api": "cp310"}})
