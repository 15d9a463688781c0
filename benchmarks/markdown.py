"""Markdown tables, a row at a time, so that a long benchmark shows its progress."""


def heading(title: str, *columns: str) -> None:
    print(f"\n## {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)


def row(*cells: object) -> None:
    print(f"| {' | '.join('' if cell is None else str(cell) for cell in cells)} |", flush=True)


def verdict(measured: float, limit: float, at_least: bool = False) -> str:
    met = measured >= limit if at_least else measured <= limit
    return f"{'≥' if at_least else '≤'} {limit:g}{'' if met else ' **missed**'}"
