"""Tables for spreadsheets and for papers, in which users' text stays text."""

import csv
import io
import math
import re
from numbers import Real
from typing import Any

# A spreadsheet takes a cell that starts so for a formula.
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the end of a row, these would be read as its arguments.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def csv_text(frame: Any, *, header: bool = True) -> str:
    """Write a frame, without its index, as CSV. Text that looks like a formula gets a leading '.

    Examples
    --------
    >>> import pandas as pd
    >>> print(csv_text(pd.DataFrame({"series": ["=1+1"], "size": [-2.5]})), end="")
    series,size
    '=1+1,-2.5
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\r\n")
    lines = []
    for row in _rows(frame)[not header :]:
        # The writer quotes only the line ends that it writes itself, so it is told of both.
        writer.writerow([_defused(cell) if isinstance(cell, str) else cell for cell in row])
        lines.append(text.getvalue()[:-2] + "\n")
        text.seek(0)
        text.truncate()
    return "".join(lines)


def latex_text(frame: Any, digits: int = 3) -> str:
    r"""Write a frame, without its index, as a ``tabular`` that needs no package.

    Examples
    --------
    >>> import pandas as pd
    >>> print(latex_text(pd.DataFrame({"series": ["R&D"], "size": [-2.5]})), end="")
    \begin{tabular}{lr}
    \hline
    series & size \\
    \hline
    R\&D & $-2.500$ \\
    \hline
    \end{tabular}
    """
    alignment = "".join("r" if kind.kind in "iuf" else "l" for kind in frame.dtypes)
    head, *body = (
        " & ".join(_typeset(cell, digits) for cell in row) + r" \\" for row in _rows(frame)
    )
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", head, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def _rows(frame: Any) -> list[list[Any]]:
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    plain = [
        [cell if cell is None or isinstance(cell, Real) else str(cell) for cell in row]
        for row in cells
    ]
    return [[str(name) for name in frame.columns], *plain]


def _defused(text: str) -> str:
    return "'" + text if _FORMULA.match(text) else text


def _typeset(cell: Any, digits: int) -> str:
    if cell is None:
        return ""
    if isinstance(cell, float):
        if math.isinf(cell):
            return r"$\infty$" if cell > 0 else r"$-\infty$"
        if cell and not 10**-digits <= abs(cell) < 1e9:
            mantissa, exponent = f"{cell:.{digits}e}".split("e")
            return rf"${mantissa}\times10^{{{int(exponent)}}}$"
        return f"${cell:.{digits}f}$"
    return _CONTROL.sub(" ", str(cell)).translate(str.maketrans(_LATEX))
