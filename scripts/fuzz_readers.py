"""Fuzz a reader with damaged files, on which it must quickly give a problem or a clear error.

    python -m scripts.fuzz_readers lp --seconds 600   # guided by coverage; needs atheris
    python -m scripts.fuzz_readers lp --cases 1000    # seeded, with no further package

Set PARLSPBO_CHECKED=1, so that the compiled scanners check every index.
"""

import argparse
import contextlib
import random
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

_SECONDS_A_CASE, _MEGABYTES, _LONGEST = 20, 4000, 4000
_MOST_DESCRIBED = 10**6
_LP = (
    "\\ remark\nMaximize\n obj: 3 a + 2.5 b - n + [ 2 a * b + n ^ 2 ] / 2 + 4\nSubject To\n"
    " r: -1 <= a + 2 y <= 8e0\n i: a = 1 -> n + y >= 2\n e: b = 0 <-> n >= 3\nBounds\n n <= 9\n"
    " 1 <= s <= 4\n y free\nBinary\n a b\nGeneral\n n\nSemi-continuous\n s\nSOS\n"
    " s1: S1 :: a:1 b:2\nGeneral Constraints\n g: m = MAX ( n , s , 3 )\nEnd\n"
)
_MPS = (
    "NAME t\nOBJSENSE\n MAX\nROWS\n N o\n L r\n E e\nCOLUMNS\n M 'MARKER' 'INTORG'\n"
    " a o 1 r 2\n n o 3 e 1 $ remark\n M 'MARKER' 'INTEND'\n y o .5 r 1\nRHS\n R r 4 o 1\n"
    "RANGES\n G e 2\nBOUNDS\n BV B a\n UP B n 7\n SC B y 5\nSOS\n S1 s\n  a 1\n  n 2\n"
    "QUADOBJ\n a n 2\nINDICATORS\n IF r a 1\nGENCONS\n ABS g\n  y\n  n\nENDATA\n"
)
_QPLIB = (
    "demo\nQGL\nminimize\n2\n1\n1\n2 1 3.5\n0\n1\n1 -2\n0.5\n2\n1 1 1\n1 2 1\n1e30\n1\n0\n"
    "1e30\n0\n0\n0\n5\n0\n1\n0\n0\n0\n0\n0\n0\n0\n1\n1 first\n0\n"
)
SAMPLES: dict[str, tuple[str, ...]] = {
    "opb": (
        "* #variable= 3 #constraint= 2\nmin: 2 x1 -1.5 x2 ~x3 ;\n+1 x1 +2*y >= 1 ;\nx2 != 0 ;\n",
        "soft: 9 ;\n[3] +1 x1 +1 x2 ≥ 2 ;\n-4 x1 x2 < 3 ;\n",
    ),
    "cnf": ("c remark\np cnf 3 2\n1 -2 0\n2 3 0\n1 2 3 <= 1\n%\n0\n",),
    "wcnf": (
        "p wcnf 3 3 10\n10 1 -2 0\n2.5 3 0\n-1 1 2 0\n",
        "h 1 2 0\nh w 2*1 3*-2 >= 3\n4 -1 0\n",
    ),
    "wecnf": ("p wcnf 2 2 9\n9 2 2 1 1 -2 0\n3 1 1 2 0\n",),
    "lp": (_LP,),
    "mps": (_MPS,),
    "qubo": ("c remark\np qubo 0 2 2 1\n0 0 -1.5\n1 1 2e-3\n0 1 4\n", "# vartype=SPIN\n0 1 1\n"),
    "qs": ("# ObjectiveOffset 2.5\n# Vars Non-zeros\n3 2\n1 1 -1\n1 3 0.5\n",),
    "qplib": (_QPLIB,),
    "solution": (
        "c parlspbo solution 1\no 4\ns OPTIMUM FOUND\nv a -b n=3 y=7/3\n",
        "name,value\na,1\n'n,2\n",
        '{"version": 1, "values": {"a": 1, "y": 0.5}, "exact_values": {"y": "1/2"}}',
        "# Objective value = 3\na 1\nn 2\n",
        "Model status\nOptimal\n# Columns 2\na 1\nn 2\n",
        "Optimal - objective value 3\n 0 a 1 0\n** 1 n 2 0\n",
        '<?xml version="1.0"?><CPLEXSolution><variable name="a" value="1"/></CPLEXSolution>',
    ),
}
_ODD_WORDS = ("1e400", "1e-400", "9" * 25, "-0", "inf", "nan", "[", "]", "\x1b", "²", "0", "\n")


def read(kind: str, data: bytes) -> bool:
    """Parse `data` and return whether it is accepted. Any error but InputError propagates."""
    from parlspbo.formats import registry
    from parlspbo.formats.detection import detect
    from parlspbo.formats.solution import parse_solution
    from parlspbo.model.summary import describe
    from parlspbo.system import text
    from parlspbo.system.errors import InputError

    with contextlib.suppress(InputError):
        data = text.clean(data, "case")
        if kind == "solution":
            parse_solution(data.decode(), "case", registry.parse(_LP.encode(), "model", "lp"))
        else:
            detect(data, kind)
            problem = registry.parse(data, "case", kind)
            if problem.num_variables <= _MOST_DESCRIBED:  # one literal may name 10**8 variables
                describe(problem)
        return True
    return False


def damaged(kind: str, cases: int, seed: int = 0) -> Iterator[bytes]:
    """Yield copies of the samples in which a few words are cut, repeated or replaced."""
    draw = random.Random(seed)
    for _ in range(cases):
        words = draw.choice(SAMPLES[kind]).replace("\n", " \n").split(" ")
        for _ in range(draw.randint(1, 3)):
            at, other = draw.randrange(len(words)), draw.choice(words)
            choices = [other, f"{words[at]} {other}", words[at][1:], draw.choice(_ODD_WORDS)]
            words[at] = draw.choice(choices)
        yield " ".join(words).encode()


def _guided(kind: str, seconds: int) -> None:
    import atheris

    with atheris.instrument_imports(include=["parlspbo.formats", "parlspbo.model"]):
        for sample in SAMPLES[kind]:
            read(kind, sample.encode())
    with tempfile.TemporaryDirectory() as corpus:
        starts = [*(each.encode() for each in SAMPLES[kind]), *damaged(kind, 50)]
        for number, data in enumerate(starts):
            Path(corpus, str(number)).write_bytes(data)
        limits = {
            "max_total_time": seconds,
            "timeout": _SECONDS_A_CASE,
            "rss_limit_mb": _MEGABYTES,
            "max_len": _LONGEST,
            "artifact_prefix": f"{tempfile.gettempdir()}/fuzz-{kind}-",
        }
        flags = [f"-{name}={value}" for name, value in limits.items()]
        atheris.Setup([sys.argv[0], *flags, corpus], lambda data: read(kind, data) and None)
        atheris.Fuzz()


def main() -> None:
    """Fuzz one reader, guided by coverage if `--seconds` is given, else on seeded cases."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=SAMPLES)
    parser.add_argument("--seconds", type=int)
    parser.add_argument("--cases", type=int, default=1000)
    arguments = parser.parse_args()
    if arguments.seconds:
        _guided(arguments.kind, arguments.seconds)
    else:
        taken = sum(read(arguments.kind, d) for d in damaged(arguments.kind, arguments.cases))
        print(f"{taken} of {arguments.cases} taken, and the others refused")


if __name__ == "__main__":
    main()
