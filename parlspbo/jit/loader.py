"""Loads compiled kernels with llvmlite alone, which spares every process numba's start-up."""

import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from functools import cache as remembered
from typing import Any

import llvmlite.binding as llvm

from parlspbo.jit import cache, sources
from parlspbo.system import machine

COMPILING = "compiling the kernels; this happens once, and takes about 20 s that are not charged"
_lock = threading.RLock()
_code: dict[str, bytes] = {}  # by module; a live process never needs the cache again
_loaded: set[str] = set()


def symbol_name(module: str, function: str) -> str:
    return f"{module}.{function}".replace(".", "_")


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(
        cpu=llvm.get_host_cpu_name(),
        features=llvm.get_host_cpu_features().flatten(),
        opt=3,
        reloc="static" if target.name.startswith("x86") else "default",
        codemodel="jitdefault",
        jit=True,
    )


@remembered
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


def missing_modules() -> list[str]:
    for name in sources.kernel_modules():
        if name not in _code and (code := cache.read_object(name)):
            _code[name] = code
    return [name for name in sources.kernel_modules() if name not in _code]


def _compile(names: Iterator[str]) -> None:
    with subprocess.Popen(
        machine.python_command("parlspbo.jit.compiler"),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=machine.child_environment() | {"NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "0"},
        text=True,
        start_new_session=True,
    ) as compiler:
        assert compiler.stdin and compiler.stdout
        for name in names:
            print(name, file=compiler.stdin, flush=True)
            if not (answer := compiler.stdout.readline()).endswith("\n"):
                return
            _code[name] = bytes.fromhex(answer)
            cache.store_object(name, _code[name])


def ensure_compiled(announce: Callable[[], None] | None = None) -> float:
    """Compile whatever is lacking, on several cores. Returns the seconds that this took."""
    with _lock:
        for name, code in _code.items():
            if not cache.find(name):  # it was deleted, and new workers will look for it
                cache.store_object(name, code)
        if not (names := missing_modules()):
            return 0.0
        if announce:
            announce()
        began, queue = time.monotonic(), iter(names)
        count = min(len(names), machine.usable_cores(), 6)
        threads = [
            threading.Thread(target=_compile, args=(queue,), daemon=True) for _ in range(count)
        ]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        if failed := missing_modules():
            raise OSError(f"could not compile {', '.join(failed)}")
        return time.monotonic() - began


def entry_point(module: str, function: str) -> int:
    with _lock:
        if module not in _loaded:
            if module not in _code:
                ensure_compiled()
            _engine().add_object_file(llvm.ObjectFileRef.from_data(_code[module]))
            _engine().finalize_object()
            _loaded.add(module)
        return _engine().get_function_address(symbol_name(module, function))
