"""Compile a kernel that only other kernels call. Such a kernel is called a part.

Normally, numba optimises every kernel and makes machine code of it. A part never runs from its own machine code,
because each caller contains a copy of the part. So we skip both steps for parts, and do them only for the kernels that
Python calls.

This overrides private methods of numba. Where a version lacks them, parts are compiled in the usual way.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from cascade.core.jit_references import as_passed, has_reference, mark_references

_OVERRIDDEN = ("_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals", "_ensure_finalized")


class _WithoutMachineCode:
    """Stands in for numba's code generator while a part is compiled, and skips the step that needs machine code."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: Any) -> None:
        """Do nothing. numba would store data here for creating Python objects, but no part creates any."""


class _PartLibrary(JITCodeLibrary):
    def add_ir_module(self, ir_module: Any) -> None:
        mark_references(ir_module)
        super().add_ir_module(ir_module)

    def _optimize_final_module(self) -> None:
        """Do nothing, because a part is optimised together with the kernel that calls it."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


def _use_part_library(compiler: Any) -> None:
    codegen = _WithoutMachineCode(compiler.state.targetctx.codegen())
    compiler.state.library = _PartLibrary(codegen, compiler.state.func_id.func_qualname)


class _PartCompiler(Compiler):
    def define_pipelines(self) -> Any:
        _use_part_library(self)
        return super().define_pipelines()


class _KernelCompiler(Compiler):
    """While a kernel is compiled, numba's own versions of `np.zeros`, `min` and the like become parts too."""

    def compile_extra(self, function: Any) -> Any:
        usual = Compiler.define_pipelines

        def define_pipelines(compiler: Any) -> Any:
            if type(compiler) is Compiler and compiler.state.flags.no_cpython_wrapper and not compiler.state.library:
                compiler.state.flags.no_cfunc_wrapper = True
                _use_part_library(compiler)
            return usual(compiler)

        Compiler.define_pipelines = define_pipelines  # numba's compiler lock keeps other threads out meanwhile.
        try:
            return super().compile_extra(function)
        finally:
            Compiler.define_pipelines = usual


_HAS_PARTS = all(hasattr(JITCodeLibrary, name) for name in _OVERRIDDEN)


def compiled_as_kernel(function: Any, options: dict[str, Any]) -> Any:
    return numba.njit(pipeline_class=_KernelCompiler if _HAS_PARTS else Compiler, **options)(function)


def compiled_as_part(function: Any, options: dict[str, Any]) -> Any:
    compiler = _PartCompiler if _HAS_PARTS else Compiler
    part = numba.njit(no_cpython_wrapper=True, pipeline_class=compiler, **options)(function)
    template_for = part.get_call_template

    def call_template(given: tuple[Any, ...], named: dict[str, Any]) -> Any:
        # Without `unliteral`, the part would be compiled anew for each constant that it is called with.
        template = template_for(tuple(as_passed(numba.types.unliteral(one)) for one in given), named)
        if any(has_reference(signature.return_type) for signature in part.nopython_signatures):
            raise TypeError(
                f"The kernel {function.__name__} cannot return a large tuple that is one of its arguments. "
                "Return only the fields that the caller needs."
            )
        return template

    part.get_call_template = call_template
    return part
