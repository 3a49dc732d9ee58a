"""Builds kernel text with g++, and runs each launch in that program, thread by thread."""

import hashlib
import os
import re
import struct
import subprocess
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
WIDTHS = {"i64": np.int64, "int": np.int32, "i8": np.int8}


def signatures(code):
    """For each kernel, (element type, is a pointer) for each parameter."""
    text = subprocess.run(
        ["g++", "-E", "-P", "-x", "c++", "-"],
        input=code,
        capture_output=True,
        text=True,
        check=True,
    )
    return {
        name: [
            (each.replace("const", "").replace("*", " ").split()[0], "*" in each)
            for each in parameters.split(",")
        ]
        for name, parameters in re.findall(r"__global__ void\s+(\w+)\(([^)]*)\)", text.stdout)
    }


def build(code, kernels):
    def call(name):
        words = (
            f"({kind}*)a[{i}]" if pointer else f"*({kind}*)a[{i}]"
            for i, (kind, pointer) in enumerate(kernels[name])
        )
        return f"[](char** a) {{ {name}({', '.join(words)}); }}"

    table = f"void (*kernels[])(char**) = {{{', '.join(map(call, kernels))}}};"
    source = (HERE / "host.cpp").read_text().replace("// KERNELS", f"{code}\n{table}")
    program = Path(
        tempfile.gettempdir(),
        f"parlspbo-host-{os.getuid()}-{hashlib.sha256(source.encode()).hexdigest()[:16]}",
    )
    if not program.exists():
        flags = [
            "-O1",
            "-U_FORTIFY_SOURCE",
            "-fsanitize=address,undefined",
            "-fno-sanitize-recover=all",
            "-x",
            "c++",
            "-",
        ]
        subprocess.run(
            ["g++", *flags, "-o", f"{program}.{os.getpid()}"], input=source, text=True, check=True
        )
        os.replace(f"{program}.{os.getpid()}", program)
    return program


class Launcher:
    def __init__(self, code):
        self.kernels = signatures(code)
        self.child = subprocess.Popen(
            [build(code, self.kernels)], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )

    def run(self, name, grid, block, arguments):
        [blocks], [threads] = grid, block
        assert 0 < blocks < 2**31
        assert 0 < threads <= 1024
        buffers = []
        for given, (kind, pointer) in zip(arguments, self.kernels[name], strict=True):
            assert given.dtype == WIDTHS[kind], f"{name}: {given.dtype} for {kind}"
            assert pointer != isinstance(given, np.generic), (
                f"{name}: a scalar for a pointer, or the reverse"
            )
            buffers.append(given.memory if pointer else np.array([given]))
            assert buffers[-1].flags.c_contiguous
        head = struct.pack("4q", list(self.kernels).index(name), blocks, threads, len(buffers))
        self.child.stdin.write(
            head + b"".join(struct.pack("q", b.nbytes) + b.tobytes() for b in buffers)
        )
        self.child.stdin.flush()
        for buffer in buffers:
            answer = self.child.stdout.read(buffer.nbytes)
            assert len(answer) == buffer.nbytes, f"{name} was stopped by a sanitizer"
            buffer[...] = np.frombuffer(answer, buffer.dtype).reshape(buffer.shape)
