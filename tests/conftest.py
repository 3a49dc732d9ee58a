import pytest

from parlspbo.jit.building import ensure_compiled


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        ensure_compiled()


@pytest.fixture
def file(tmp_path):
    def make(content, name="problem.opb"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return make
