"""Print the log-likelihood of the traits under a model, by one method."""

import argparse

from gbp.cli import inputs, options, output
from gbp.errors import ConvergenceError
from gbp.progress import say
from gbp.suite.methods import METHODS, evaluate, make_task


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser)
    options.add_table(parser)
    options.add_params(parser)
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="cliquetree",
        metavar="NAME",
        help="cliquetree (the default), loopy or corrected (both approximate), or one of the "
        "independent baselines: dense, cholmod, closed-form",
    )
    options.add_graph(parser, "with --method loopy")


def run(args: argparse.Namespace) -> int:
    if args.method != "corrected":
        inputs.require_loopy(args, mode=args.mode != "robust", correct=bool(args.correct))
    method = "corrected" if args.correct else args.method
    network, data, model = inputs.load_problem(args)
    assert model is not None
    loopy = inputs.loopy_options(args, network)
    try:
        with inputs.using_params(args.params):
            task = make_task(network, data, model, correct=args.correct, **loopy)
            value = evaluate(method, task)
    except ConvergenceError as error:
        if args.json:
            output.print_json({"method": args.method, "loglik": None, "converged": False})
        raise ConvergenceError(f"the loopy method {error}") from None
    if args.json:
        output.print_json({"method": args.method, "converged": True} | value.to_dict())
    elif value.error is not None:
        how = f"the corrected factored energy at k = {value.k}, error {value.error:.2g}"
        print(f"{value.loglik!r} (approximate: {how})")
    elif value.approximate:
        print(f"{value.loglik!r} (approximate: the factored energy at k = {value.k})")
    else:
        print(repr(value.loglik))
    if (caveat := value.caveat(task)) is not None:
        say(f"warning: {args.method}: {caveat}")
    return 0
