"""Runs the `sh` and `python` blocks of the docs, with short time limits."""

import importlib.util
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from twins import COMMAND

from parlspbo.run.settings import resolve

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NEEDS = {
    "structure.md": ["pulp"],
    "python.md": ["pandas"],
    "tuning.md": ["smac"],
    "interop.md": ["pulp", "pyomo", "cvxpy", "dimod"],
}


def blocks(page, *kinds):
    return re.findall(
        rf"```({'|'.join(kinds)})\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL
    )


def commands(block):
    """The commands of a block, with counted work in place of a solve's time limit.

    Setting up an environment and running the tests are what `.ci/run` itself does.
    """
    for line in re.split(r"\n|&&", block):
        limit = "--work 0.3" if "parlspbo solve" in line else "-t 2.5"
        program, *arguments = shlex.split(re.sub(r"-t (5|10)\b", limit, line)) or [""]
        if program.endswith("parlspbo"):
            yield [*COMMAND, *arguments]
        elif program == "python":
            yield [sys.executable, *arguments]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "sh", "python", "toml")], ids=lambda p: p.name
)
def test_every_snippet_runs(page, tmp_path):
    for module in NEEDS.get(page.name, ()):
        if not importlib.util.find_spec(module):
            pytest.skip(f"needs {module}")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for kind, block in blocks(page, "sh", "python", "toml"):
        if kind == "toml":
            (tmp_path / "snippet.toml").write_text(block)
            assert resolve(config=tmp_path / "snippet.toml") != resolve()
            continue
        for command in commands(block) if kind == "sh" else [[sys.executable, "-c", block]]:
            run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
            assert run.returncode == 0, (command, run.stderr)


def test_links_lead_somewhere():
    for page in PAGES:
        for target, _, anchor in (
            link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", page.read_text("utf-8"))
        ):
            assert (page.parent / target).exists(), (page.name, target)
            if anchor:
                text = (page.parent / target).read_text("utf-8").lower()
                assert f"# {anchor}\n".replace("-", " ") in text.replace("-", " ")


def test_the_parameter_page_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "write_parameter_page.py"))
    assert script["page"]() == script["PAGE"].read_text(encoding="utf-8")
