"""The layout of `--help`: options in groups, and an example for each command."""

from typing import Any

from typer.core import TyperCommand

_GROUPS = {
    "When to stop": ("time_limit", "work", "stall", "gap", "target", "max_flips", "trials",
        "minutes"),
    "The problem": ("format", "tolerance", "start", "checkpoint"),
    "Who races": ("run", "peer", "command", "recorded", "count_claims", "seeds"),
    "Instances": ("sample", "holdout", "validation_seeds"),
    "The search": (
        "seed", "preset", "config", "settings", "no_exact", "scenario", "ranges", "only", "random",
    ),
    "Hardware": ("workers", "cores", "device", "cluster"),
    "The answer": (
        "output", "output_format", "keep", "distance", "json", "plot", "out",
        "competition_exit_codes",
    ),
}  # fmt: skip
_FEW = 8  # flags, which need no groups


class GroupedCommand(TyperCommand):
    """A command whose help lists its options in groups. Its `epilog` holds the example."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write the arguments and options of the help text under their groups' titles."""
        given = self.get_params(ctx)
        groups = _GROUPS if len(given) > _FEW else {}
        sections: dict[str, list[Any]] = {name: [] for name in ("Arguments", *groups, "Options")}
        for each in given:
            title = next((name for name, own in groups.items() if each.name in own), "Options")
            if record := each.get_help_record(ctx):
                sections["Arguments" if each.param_type_name == "argument" else title].append(
                    record
                )
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """Write the command's example at the end of the help text."""
        with formatter.section("Example"):
            formatter.write(f"  parlspbo {self.name} {self.epilog}".rstrip() + "\n")
