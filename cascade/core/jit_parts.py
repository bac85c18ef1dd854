"""Compile a function as a part of its callers alone.

numba optimises every function, with all that it calls, and makes machine code of it. For a kernel that only kernels
call, that work is done again at each level above it, and is never used. Here it is left to the topmost one.

This overrides private methods of numba. Where a version lacks them, parts are compiled in the usual way.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_OVERRIDDEN = ("_optimize_final_module", "_get_module_for_linking", "_ensure_finalized")


class _PartLibrary(JITCodeLibrary):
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


class _PartCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


def compiled_as_part(function: Any, options: dict[str, Any]) -> Any:
    compiler = _PartCompiler if all(hasattr(JITCodeLibrary, name) for name in _OVERRIDDEN) else Compiler
    part = numba.njit(no_cpython_wrapper=True, pipeline_class=compiler, **options)(function)
    template_for = part.get_call_template
    # Or it would be compiled anew for each constant that it is called with.
    part.get_call_template = lambda types, named: template_for(tuple(map(numba.types.unliteral, types)), named)
    return part
