"""The compiling process: `python -m parlspbo.jit.compiler` with module names on standard input.

numba turns a module's kernels into LLVM code, which is optimised here once, as a whole. Left to
itself numba would optimise every function again inside each of its callers.
"""

import importlib
import os
import sys
import threading
import traceback
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.extending import register_jitable

from parlspbo.files import write_atomically
from parlspbo.jit import cache, kernels, loader
from parlspbo.jit.lowering import numba_type

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_LIBRARY_CALLS = {"exp", "log", "pow", "sqrt", "memset", "memcpy", "memmove", "strlen"}
_registered: set[Callable[..., Any]] = set()


def _translate(function: Callable[..., Any]) -> Any:
    result, arguments = kernels.signature_of(function)
    signature = numba_type(result)(*map(numba_type, arguments))
    compiled = numba.njit(signature, no_cpython_wrapper=True, **_OPTIONS)(function)
    module = llvm.parse_assembly(compiled.inspect_llvm(signature.args))
    [entry] = [each for each in module.functions if each.name.startswith(_mangled(function))]
    entry.name = loader.symbol_name(function.__module__, function.__name__)
    return module


def _mangled(function: Callable[..., Any]) -> str:
    parts = [*function.__module__.split("."), function.__name__]
    return "_ZN" + "".join(f"{len(part)}{part}" for part in parts)


def _mark_symbols(module: Any, name: str) -> None:
    """Inlining is asked for only now: as a numba option it would compile callees twice."""
    hot = tuple(_mangled(function) for function, always in kernels.INNER.items() if always)
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and not symbol.name.startswith(loader.symbol_name(name, "")):
            symbol.linkage = "internal"
    for function in module.functions:
        if function.name.startswith(hot):
            function.add_function_attribute("alwaysinline")


def compile_module(name: str) -> bytes:
    """Object code for every kernel of one module."""
    importlib.import_module(name)
    for function in kernels.INNER:
        if function not in _registered:
            register_jitable(**_OPTIONS)(function)
            _registered.add(function)
    module, *others = [_translate(f) for f in kernels.KERNELS if f.__module__ == name]
    for other in others:
        module.link_in(other)
    _mark_symbols(module, name)
    machine = loader.target_machine()
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(3))
    builder.getModulePassManager().run(module, builder)
    outside = {f.name for f in module.functions if f.is_declaration} - _LIBRARY_CALLS
    if unknown := [name for name in outside if not name.startswith("llvm.")]:
        raise RuntimeError(f"kernels may not allocate, but {name} needs {unknown}")
    return machine.emit_object(module)


def _build(name: str) -> None:
    try:
        write_atomically(cache.object_path(name), cache.seal(compile_module(name)))
        print(name, flush=True)
    except Exception:
        traceback.print_exc()
        os._exit(1)


def main() -> None:
    """The next name comes only after our answer, so the input ends early only if the asker died."""
    for line in sys.stdin:
        threading.Thread(target=_build, args=(line.strip(),), daemon=True).start()
    os._exit(0)


if __name__ == "__main__":
    main()
