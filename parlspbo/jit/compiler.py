"""The compiling process: `python -m parlspbo.jit.compiler` with module names on standard input.

numba turns a module's kernels into LLVM code, which is optimised here once, as a whole. Left to
itself numba would optimise every function again inside each of its callers.
"""

import importlib
import sys
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.extending import register_jitable

from parlspbo.files import write_atomically
from parlspbo.jit import cache, kernels, loader
from parlspbo.jit.lowering import numba_type

_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_LIBRARY_CALLS = {"exp", "log", "pow", "sqrt", "memset", "memcpy", "memmove", "strlen"}
_registered: set[Callable[..., Any]] = set()


def _translate(function: Callable[..., Any]) -> Any:
    result, arguments = kernels.signature_of(function)
    signature = numba_type(result)(*map(numba_type, arguments))
    compiled = numba.cfunc(signature, **_OPTIONS)(function)
    module = llvm.parse_assembly(compiled.inspect_llvm())
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name == compiled.native_name:
            symbol.name = loader.symbol_name(function.__module__, function.__name__)
        elif not symbol.is_declaration:
            symbol.linkage = "internal"
    return module


def compile_module(name: str) -> bytes:
    """Object code for every kernel of one module."""
    importlib.import_module(name)
    for function, always in kernels.INNER.items():
        if function not in _registered:
            register_jitable(forceinline=always, no_cfunc_wrapper=True, **_OPTIONS)(function)
            _registered.add(function)
    module, *others = [_translate(f) for f in kernels.KERNELS if f.__module__ == name]
    for other in others:
        module.link_in(other)
    machine = loader.target_machine()
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(3))
    builder.getModulePassManager().run(module, builder)
    outside = {f.name for f in module.functions if f.is_declaration} - _LIBRARY_CALLS
    if unknown := [name for name in outside if not name.startswith("llvm.")]:
        raise RuntimeError(f"kernels may not raise or allocate, but {name} needs {unknown}")
    return machine.emit_object(module)


def main() -> None:
    for line in sys.stdin:
        name = line.strip()
        write_atomically(cache.object_path(name), cache.seal(compile_module(name)))
        print(name, flush=True)


if __name__ == "__main__":
    main()
