"""Parse the command line, run one command, and turn whatever happens into an exit status."""

import argparse
import gc
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

import gbp
from gbp.cli import terminal
from gbp.errors import ConvergenceError, InputError
from gbp.progress import say

# Each is a module of this package with `configure(parser)` and `run(args) -> int`. Its docstring
# opens its help. Only the one that is asked for is imported.
COMMANDS = {
    "compare": "one log-likelihood by every method, with their agreement and times",
    "loglik": "one log-likelihood, by one method",
    "fit": "estimate a model's parameters, or a regression; or choose among models",
    "report": "tests, profiles, predictions and plots of saved fits, or their comparison",
    "signal": "phylogenetic signal: Blomberg's K and Pagel's lambda",
    "ancestral": "the traits at every node, with intervals and a plot",
    "simulate": "draw traits from a model",
    "info": "a network's size and complexity, and the cost of each method",
    "verify": "run the validation suite, or a file of cases",
    "study": "the paper's experiments, or the choice of k for your own network",
}

FAILED, BAD_INPUT = 1, 2
INTERRUPTED, PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``phylogbp`` with these arguments, by default the process's. Returns the exit status."""
    if argv is not None:
        return _exit_status(list(argv))
    # The process is ours. Its libraries make many objects that live to the end, and searching
    # them for garbage, while they load and again at exit, takes a quarter of a short run.
    gc.set_threshold(200_000)
    status = _exit_status(sys.argv[1:])
    gc.freeze()
    return status


def _exit_status(argv: list[str]) -> int:
    try:
        with terminal.session():
            status = _run(argv)
            sys.stdout.flush()
        return status
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except ConvergenceError as error:
        return _fail(str(error), FAILED)
    except MemoryError:
        return _fail("out of memory: try fewer traits or taxa, or a larger machine", BAD_INPUT)
    except BrokenPipeError:
        _discard_output()
        return PIPE_CLOSED
    except OSError as error:  # such as a full disk behind standard output
        _discard_output()
        return _fail(str(error), BAD_INPUT)
    except BaseException as error:
        if not _was_interrupted(error):
            raise
        return INTERRUPTED


def _run(argv: list[str]) -> int:
    parser = _parser(next((word for word in argv if not word.startswith("-")), None))
    try:
        args = parser.parse_args(_with_codes_attached(argv))
    except SystemExit as stop:  # argparse has printed the help, the version or the mistake
        return int(stop.code or 0)
    if args.command is None:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    with terminal.announcing_compilation():
        return int(args.run(args))


def _with_codes_attached(argv: list[str]) -> list[str]:
    """Join ``--missing -999,-1`` into one word, or argparse would take the codes for an option."""
    words: list[str] = []
    for word in argv:
        if words[-1:] == ["--missing"] and re.match(r"-[\d.]", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    # No abbreviations: a script that used one would break when a later release adds an option.
    parser = argparse.ArgumentParser(
        prog="phylogbp",
        description="Trait evolution on phylogenetic networks, by Gaussian belief propagation.",
        epilog="Try 'phylogbp compare' for an example, and 'phylogbp COMMAND --help' for options. "
        "The exit status is 1 if methods disagree, a check fails or a run does not converge, "
        "and 2 for bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"phylogbp {gbp.__version__}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, allow_abbrev=False)
        if name == chosen:
            module = import_module(f"gbp.cli.{name}")
            command.description = module.__doc__
            command.add_argument("--json", action="store_true", help="print the result as JSON")
            command.set_defaults(run=module.run)
            module.configure(command)
    return parser


def _fail(message: str, status: int) -> int:
    say(f"error: {message}")
    return status


def _discard_output() -> None:
    """Drop what standard output cannot take, or Python would try again, loudly, on its way out."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


def _was_interrupted(error: BaseException | None) -> bool:
    """Whether Ctrl-C is behind an error: compiled code and imports wrap it in one of their own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
