"""A result at Python's prompt, and in a notebook."""

from html import escape

from qadcode.runs.results.result import Result
from qadcode.text.answer import answer_lines, answer_table
from qadcode.text.cells import Table
from qadcode.text.names import design, noise_line, short_title
from qadcode.text.verdict import verdict_lines

_MOST_ROWS = 40


def summary(result: Result) -> str:
    parts = [short_title(result), ", ".join(result.codes), f"{len(result.points)} points"]
    verdict = "".join(f" {line}" for line in verdict_lines(result)[:1])
    return f"<Result: {'; '.join(parts)}.{verdict}>".replace("⟩", ">")


def _table(table: Table) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in table.columns)
    rows = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in table.rows[:_MOST_ROWS])
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    rest = len(table.rows) - _MOST_ROWS
    more = f"<p>{rest} more rows. <code>to_dataframe()</code> has them all.</p>" if rest > 0 else ""
    caption = f"<caption>{escape(table.title)}</caption>"
    return f"<table>{caption}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{more}"


def html(result: Result) -> str:
    """Notebooks would read text between dollar signs as mathematics, which the classes turn off."""
    parts = [f"<p><strong>{escape(short_title(result))}</strong><br>{escape(design(result))}</p>"]
    if lines := answer_lines(result):
        parts.append(f"<p>{'<br>'.join(map(escape, lines))}</p>")
    if (table := answer_table(result)).rows:
        parts.append(_table(table))
    parts += [f"<p><small>{escape(line)}</small></p>" for line in (noise_line(result), *result.notes) if line]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
