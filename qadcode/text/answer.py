"""What is said of a result, whichever its kind: the answer and its one table."""

from qadcode.runs.results.result import Result
from qadcode.text.cells import Table
from qadcode.text.frontier import advice_paragraphs, frontier_table
from qadcode.text.ranking import damping_lines, ranking_table
from qadcode.text.verdict import verdict_lines, verdict_paragraphs


def answer_paragraphs(result: Result) -> list[list[str]]:
    """In full. A line that begins with two spaces is a command."""
    if result.kind == "frontier":
        return advice_paragraphs(result)
    found = [damping_lines(result)] if result.kind == "run" else verdict_paragraphs(result)
    return [lines for lines in found if lines]


def answer_lines(result: Result) -> list[str]:
    """In brief."""
    if result.kind == "memory":
        return verdict_lines(result)
    return [line for lines in answer_paragraphs(result) for line in lines]


def answer_table(result: Result) -> Table:
    return frontier_table(result, brief=True) if result.kind == "frontier" else ranking_table(result)
