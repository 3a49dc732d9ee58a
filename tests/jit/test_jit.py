import os
import shutil
import subprocess
import sys
import tempfile

import llvmlite.binding as llvm
import numpy as np
import pytest

from parlspbo.jit import building, cache, sources
from parlspbo.jit.layout import IS_CHECKED
from parlspbo.model import check

MODULE = "parlspbo.model.check"


@pytest.fixture
def folder(monkeypatch, tmp_path):
    building.ensure_compiled()
    monkeypatch.setenv(cache.FOLDER_VARIABLE, str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    building.ensure_compiled()
    return tmp_path / "cache"


def test_a_live_process_fills_a_deleted_cache_again(folder):
    shutil.rmtree(folder)
    with building.watched_by(lambda: pytest.fail("it compiled again")):
        building.ensure_compiled()
    assert all(cache.read_object(name) for name in sources.kernel_modules())


def test_a_filled_cache_serves_though_it_is_read_only(folder, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, _: path != folder)
    assert cache.folder() != folder
    assert cache.find(MODULE).parent == folder


def test_an_unwritable_home_moves_the_cache(monkeypatch, file, tmp_path):
    monkeypatch.setenv(cache.FOLDER_VARIABLE, str(file("") / "below-a-file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert cache.folder().parent == tmp_path


@pytest.mark.parametrize("change", ["numba", "processor", "constant"])
def test_the_key_follows_all_that_shapes_the_code(change, monkeypatch):
    before = cache.object_name("parlspbo.formats.opb_scanner")
    monkeypatch.setattr(cache, "_toolchain", cache._toolchain.__wrapped__)
    if change == "numba":
        monkeypatch.setattr(cache, "_numba_release", lambda: "0.1")
    elif change == "processor":
        monkeypatch.setattr(llvm, "get_host_cpu_name", lambda: "another")
    else:
        monkeypatch.setitem(sources.texts(), "parlspbo.model.problem", b"HARD = -2")
    assert cache.object_name.__wrapped__("parlspbo.formats.opb_scanner") != before


def test_inlining_is_asked_of_the_function_and_not_of_its_result():
    script = """
from parlspbo.jit import compiler
parse = compiler.llvm.parse_assembly
def spy(text):
    module = parse(text)
    for each in module.functions:
        if "_write_number" in each.name:
            print(any(b"alwaysinline" in attribute for attribute in each.attributes))
    return module
compiler.llvm.parse_assembly = spy
compiler.optimised_module("parlspbo.formats.value_lines")
"""
    environment = os.environ | {"NUMBA_OPT": "0"}
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)
    assert run.stdout.split()[-1] == b"True"


@pytest.mark.kernels
@pytest.mark.checked
@pytest.mark.skipif(not IS_CHECKED, reason="needs PARLSPBO_CHECKED=1")
@pytest.mark.parametrize("literal", [2, -1])
def test_the_checked_build_catches_an_index_out_of_bounds(literal):
    start, ones = np.array([0, 1]), np.ones(2, np.int64)
    check._add_rows(1, start, np.array([1], np.int32), ones, ones, ones)
    with pytest.raises(RuntimeError, match="out of bounds"):
        check._add_rows(1, start, np.array([literal], np.int32), ones, ones, ones)
