"""What a reader has to say of a file's rows: those that it refuses, leaves out or warns of."""

from collections import defaultdict

from mechanisms.errors import Fault, ProblemError
from mechanisms.spreadsheets.amounts import BadCell
from mechanisms.spreadsheets.reading import Cell, counted, quoted, some_rows

MOST_FAULTS = 10  # enough to show a pattern, while the error stays readable


class Findings:
    def __init__(self) -> None:
        self.faults: list[Fault] = []
        self._refused = 0
        self.noted: defaultdict[str, list[int]] = defaultdict(list)

    def refuse(self, fault: Fault) -> None:
        self._refused += 1
        if len(self.faults) < MOST_FAULTS:
            self.faults.append(fault)

    def raise_faults(self) -> None:
        if self._refused > MOST_FAULTS:
            pointer, detail = self.faults[0]
            self.faults[0] = Fault(
                pointer, f"{detail}; {self._refused:,} rows have a fault, and these are the first"
            )
        if self.faults:
            raise ProblemError(self.faults)

    def warnings(self) -> list[str]:
        return [
            f"{counted(len(rows), 'row')} {what}: {some_rows(rows)}."
            for what, noted in self.noted.items()
            if (rows := list(dict.fromkeys(noted)))  # a row of a wide file comes once for each price
        ]


def cell_fault(row: int, column: Cell, cell: Cell, bad: BadCell) -> Fault:
    return Fault(bad.pointer, f"row {row}, column {quoted(column)}: {quoted(cell)} {bad}")


def too_wide(row: int, cells: int, width: int) -> Fault:
    return Fault(
        "/delimiter",
        f"row {row} has {cells} cells, but the header has {width}; "
        "put quotes around cells that hold the delimiter, or set delimiter",
    )
