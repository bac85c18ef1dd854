"""Compile a function as a part of its callers alone.

numba optimises every function, with all that it calls, and makes machine code of it. For a kernel that only kernels
call, that work is done again at each level above it, and is never used. Here it is left to the topmost one.

This overrides private methods of numba. Where a version lacks them, parts are compiled in the usual way.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from cascade.core.jit_references import as_passed, has_reference, mark_references

_OVERRIDDEN = ("_optimize_final_module", "_get_module_for_linking", "_ensure_finalized")


class _PartLibrary(JITCodeLibrary):
    def add_ir_module(self, ir_module: Any) -> None:
        mark_references(ir_module)
        super().add_ir_module(ir_module)

    def _optimize_final_module(self) -> None:
        self._for_callers = self._final_module.clone()
        for original, shared in zip(self._final_module.functions, self._for_callers.functions, strict=True):
            if not original.is_declaration:
                original.linkage, shared.linkage = (
                    "available_externally",
                    "linkonce_odr",
                )  # the first gives no machine code

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers


def _use_part_library(compiler: Any) -> None:
    compiler.state.library = _PartLibrary(compiler.state.targetctx.codegen(), compiler.state.func_id.func_qualname)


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
            raise TypeError(f"{function.__name__} cannot return a large tuple that it was given")
        return template

    part.get_call_template = call_template
    return part
