"""Makes machine code only for the kernels that Python calls.

numba optimises and assembles every function by itself, and again within each function above it.
Here the others stay as LLVM's text until an entry kernel takes a private copy. That is far quicker,
and a kernel's last bits then cannot depend on which other kernels are loaded.
"""

from typing import Any

import numba
from llvmlite import binding, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from relgam.runtime import progress

# This leans on numba's internals, so later releases compile in their own way until they are tried.
NEWEST_TRIED = (0, 68)
ENVIRONMENT = "_ZN08NumbaEnv"


class _Callee(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Set the text aside for callers, and assemble only the slot that numba itself fills."""
        text, stub = self._final_module, self._codegen._create_empty_module(self.name)  # type: ignore[has-type]
        for function in text.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"
        for variable in text.global_variables:
            if variable.name.startswith(ENVIRONMENT):
                slot = ir.GlobalVariable(stub, ir.IntType(8).as_pointer(), variable.name)
                slot.linkage, slot.initializer = "common", slot.value_type(None)
        self._shared_module, self._final_module = text, binding.parse_assembly(str(stub))


class _Entry(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = "private"  # the loader would match even a local symbol by name
        super()._optimize_final_module()


class KernelCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        progress.announce_compiling()
        if numba.version_info.short <= NEWEST_TRIED:
            kind = _Callee if self.state.flags.no_cpython_wrapper else _Entry
            self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
        return super().compile_extra(function)
