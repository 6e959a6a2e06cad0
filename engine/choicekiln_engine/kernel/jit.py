"""How kernels are compiled and cached.

Kernels are serial, release the GIL and allocate nothing, so they are built without reference counting.
"""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import compiler, compiler_machinery, lowering, typed_passes

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _cache_folder() -> str:
    """A folder for this version of the kernels.

    Numba notices a change only in the file of the function that it caches, not in those of the functions it calls.
    """
    here = Path(__file__).parent
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(here.glob("*.py")))).hexdigest()[:16]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return str(Path(numba.config.CACHE_DIR or Path(home, "choicekiln"), digest))


_CACHE = _cache_folder()


class _RolledLower(lowering.Lower):  # type: ignore[misc]
    """Loops here are short and their bodies are vectors already. Unrolled, they run slower and compile far slower."""

    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")


class _RolledLowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "choicekiln_rolled_lowering"
    lowering_class = _RolledLower


compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)(_RolledLowering)


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_RolledLowering if each is typed_passes.NativeLowering else each, what) for each, what in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


def _compiled(function: FunctionT, **options: bool) -> FunctionT:
    """Numba compiles a function anew for each constant and each width of integer passed to it; this asks it not to."""
    dispatcher = numba.njit(pipeline_class=_Compiler, **_OPTIONS, **options)(function)
    resolve = dispatcher.get_call_template

    def plain(kind: Any) -> Any:
        kind = numba.types.unliteral(kind)
        return numba.int64 if isinstance(kind, numba.types.Integer) and kind != numba.uint64 else kind

    dispatcher.get_call_template = lambda kinds, keywords: resolve(tuple(map(plain, kinds)), keywords)
    return cast(FunctionT, dispatcher)


def entry(function: FunctionT) -> FunctionT:
    """A kernel that Python calls. It is cached on disk, with everything that it calls."""
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
    try:
        return _compiled(function, cache=True)
    finally:
        numba.config.CACHE_DIR = before


def routine(function: FunctionT) -> FunctionT:
    """A kernel that only other kernels call."""
    return _compiled(function, no_cpython_wrapper=True)


def inlined(function: FunctionT) -> FunctionT:
    """A routine that is called so often that passing its arguments would cost more than running it."""
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)


def spliced(function: FunctionT) -> FunctionT:
    """A large routine with one caller. Its source is spliced into the caller's, so that it is optimised only once."""
    return cast(FunctionT, numba.njit(inline="always", **_OPTIONS)(function))
