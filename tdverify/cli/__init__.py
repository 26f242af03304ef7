"""The command line. Each command is a module with `configure(parser)` and `run(arguments)`."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from tdverify.cli.terminal import BAD_INPUT, UNDECIDED, complain
from tdverify.support.errors import InputError, UndecidedError
from tdverify.support.logs import log_to_terminal
from tdverify.version import __version__

COMMANDS = {
    "demo": "certify the built-in two-ties study",
    "init": "write a commented study to start from",
    "project": "compute a region and its proof, with no other checks",
    "certify": "compute a region, run every check and write the reports",
    "fleet": "certify many studies, with an index page",
    "check": "re-check a stored proof, and make its report again",
    "sign": "check a folder against its study, and sign it for the ISO",
    "audit": "judge somebody else's region",
    "recover": "find voltages, flows and Mvar set points for a cleared dispatch",
    "clear": "clear the day-ahead market",
    "conform": "run the property suite on somebody else's projection program",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if argv is None:  # the process is ours, and frequent collections only rescan the imported libraries
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        arguments = _parser(words[0] if words else "").parse_args(words)
        with log_to_terminal(arguments.verbose):
            status: int = arguments.run(arguments)
    except InputError as error:
        complain(*map(str, error.problems))
        return BAD_INPUT
    except UndecidedError as error:
        complain(str(error))
        return UNDECIDED
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return BAD_INPUT if _is_bad_path(error) else UNDECIDED
    except KeyboardInterrupt:
        complain("interrupted; nothing was decided")
        return UNDECIDED
    except Exception as error:
        if os.environ.get("TDVERIFY_DEBUG"):
            raise
        complain(f"internal error, nothing was decided: {error!r}. Set TDVERIFY_DEBUG=1 for the traceback.")
        return UNDECIDED
    return status


def _is_bad_path(error: OSError) -> bool:
    return isinstance(
        error, FileNotFoundError | FileExistsError | IsADirectoryError | NotADirectoryError | PermissionError
    )


def _parser(chosen: str) -> argparse.ArgumentParser:
    """Only the chosen command is imported, so that help answers at once."""
    parser = argparse.ArgumentParser(
        prog="tdverify",
        description="Exact, proved operating regions of distribution feeders.",
        epilog="Exit status: 0 pass, 1 a check failed or the region is empty, 2 bad input, 3 undecided.",
    )
    parser.add_argument("--version", action="version", version=f"tdverify {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name == chosen:
            module = import_module(f"tdverify.cli.{name}")
            module.configure(command)
            command.add_argument("--verbose", action="store_true", help="log each step, with its time")
            command.set_defaults(run=module.run)
    return parser
