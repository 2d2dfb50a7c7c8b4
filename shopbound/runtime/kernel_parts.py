"""A quicker way to compile the functions that only kernels call.

numba makes machine code of each function, and then again of every caller that it is linked into. A part stays as LLVM's
intermediate code instead, so that it is optimised and translated once, within its kernel.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# The private methods of numba's library of code that this relies on.
_REPLACED = ("_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals")


class _WithoutMachineCode:
    """numba's code generator, without the one step that needs a part to have an address."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: object) -> None:
        """It would write to an address that a part does not have."""


class _Part(JITCodeLibrary):
    """A library of code that is finished without being optimised or translated."""

    @property
    def codegen(self) -> Any:
        """The code generator that numba uses for this library."""
        return _WithoutMachineCode(self._codegen)

    def _optimize_final_module(self) -> None:
        """Its kernel's optimisation covers it."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _PartCompiler(Compiler):
    """numba's compiler, with such a library for its output."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _Part(self.state.targetctx.codegen(), "part")


# A release of numba that works otherwise compiles in its own way.
PartCompiler = _PartCompiler if all(hasattr(JITCodeLibrary, name) for name in _REPLACED) else Compiler
