"""The command `machless-tools`."""

import sys
from argparse import ArgumentParser, RawDescriptionHelpFormatter
from collections.abc import Sequence

from . import convergence, pictures, scaling, signals, sweep
from .output import RunError

COMMANDS = {"plot": pictures, "means": signals, "sweep": sweep, "convergence": convergence, "scaling": scaling}


def main(words: Sequence[str] | None = None) -> None:
    parser = ArgumentParser(
        "machless-tools",
        description="Plots and studies for machless.",
        epilog="In Python, machless.open_run(FOLDER) gives a whole run as an xarray Dataset.",
    )
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in COMMANDS.items():
        text = module.__doc__ or ""
        summary = text.partition("\n")[0]
        module.add_arguments(
            commands.add_parser(name, help=summary, description=text, formatter_class=RawDescriptionHelpFormatter)
        )
    arguments = parser.parse_args(words)
    try:
        COMMANDS[arguments.command].main(arguments)
    except (RunError, OSError, ValueError) as error:
        sys.exit(f"error: {error}")
