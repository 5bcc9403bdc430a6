"""Makes machine code only for the kernels that Python calls.

numba optimises and assembles every function by itself, and again within each function above it.
Here the others stay as LLVM's text until an entry kernel takes a private copy. That is far quicker,
and a kernel's last bits then cannot depend on which other kernels are loaded.
"""

from typing import Any

from llvmlite import binding, ir
from numba.core.codegen import JITCodeLibrary

ENVIRONMENT = "_ZN08NumbaEnv"


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """That is left to the entry kernel's one pass over everything."""
        module.data_layout = self._codegen._data_layout


class Callee(_Library):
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


class Entry(_Library):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = "private"  # the loader would match even a local symbol by name
        super()._optimize_final_module()
