import pytest

from parlspbo import InputError
from parlspbo.parameters import config
from parlspbo.parameters.core import Parameters
from parlspbo.run.settings import TABLE, resolve


def test_the_paper_preset_has_the_papers_values():
    paper = resolve("paper")
    assert (paper.ratio_period, paper.share_steps, paper.ratio_factor, paper.pool_size) == (
        566024,
        86295,
        1.15,
        18,
    )
    assert (paper.quality_share, paper.polarity_step, paper.polarity_bound) == (0.58, 0.03, 0.144)
    for name in set(config.presets()) - {"default"}:
        preset = resolve(name)
        assert not (preset.exact or preset.portfolio or preset.presolve or preset.offspring)


def test_later_sources_win(file):
    path = file("Sample_Size = 7\r\nCARE = 0.25\r\nsharing = FALSE\r\n".encode("utf-16"), "my.toml")
    found = resolve("paper", path, {"care": "0.5", "K": "1e3"})
    assert (found.sample_size, found.care, found.sharing, found.ratio_period, found.assume) == (
        7,
        0.5,
        False,
        1000,
        True,
    )


def test_written_configs_read_back(file):
    parameters = resolve("decils")
    assert (
        resolve("paper", file(config.as_toml(TABLE.values(parameters), "why"), "my.toml"))
        == parameters
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "care = 0.1\npool_sise = 3",
            "line 2: unknown parameter 'pool_sise'; did you mean 'pool_size'",
        ),
        ("care = 2", "line 1: care takes a number from 0 to 1"),
        ("pool_size = 2.5", "whole number"),
        ("\ncare = ", "line 2: not valid TOML"),
        pytest.param("\ncare = " + "[" * 9000 + "]" * 9000, "line 2: .* nested", id="arrays"),
        pytest.param("care" + ".a" * 3000 + " = 1", "my.toml, line 1", id="keys"),
        pytest.param("care = " + "9" * 5000, "my.toml, line 1", id="digits"),
        ("version = 2", "version 2"),
        ('preset = "papre"', "line 1: unknown preset 'papre'; did you mean 'paper'"),
    ],
)
def test_bad_configs_say_where_and_why(content, message, file):
    with pytest.raises(InputError, match=message):
        resolve(config=file(content, "my.toml"))


def test_defaults_and_tuning_ranges_are_allowed_values():
    for name, spec in TABLE.specs.items():
        for value in (spec.default, *(spec.tune or ())):
            assert TABLE.updated(Parameters(), {name: value})[spec] == value
        assert spec.needs is None or spec.needs in TABLE.specs
