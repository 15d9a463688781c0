"""Arguments that several commands take."""

import argparse
from collections.abc import Callable


def between(low: int, high: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low} to {high}")
        return int(text)

    return integer


def add_policy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--policy",
        choices=("auto", "rounding", "exact", "fixed_prices", "single_price"),
        help="takes the place of the problem's own `policy`",
    )
