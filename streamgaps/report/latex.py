"""The counts as LaTeX tables, which need no package."""

import xarray as xr

from streamgaps.phrases import with_error

_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "\n": " ",
    "\r": " ",
}


def as_text(text: str) -> str:
    r"""
    >>> print(as_text("50%_a&b$"))
    50\%\_a\&b\$
    """
    return text.translate(str.maketrans(_ESCAPES))


def counts_latex(
    tables: dict[str, tuple[xr.DataArray, xr.DataArray]], minimum_size: float, model: str
) -> str:
    """One table for each title, from its counts and their errors."""
    lines = []
    for title, (count, error) in tables.items():
        thresholds = count["threshold"].values
        lines += [
            r"\begin{table*}",
            r"\centering",
            rf"\caption{{{as_text(title)}: expected gaps above ${minimum_size:g}^\circ$,",
            f"by density threshold. The dark matter is {as_text(model)}.}}",
            rf"\begin{{tabular}}{{ll{'r' * len(thresholds)}}}",
            r"\hline",
            " & ".join(["Measure", "Profile", *(f"{threshold:g}" for threshold in thresholds)])
            + r" \\",
        ]
        for measure in count["measure"].values:
            lines.append(r"\hline")
            for profile in count["profile"].values:
                case = {"measure": measure, "profile": profile}
                cells = (
                    with_error(*pair, r" \pm ")
                    for pair in zip(count.sel(case).values, error.sel(case).values, strict=True)
                )
                lines.append(
                    " & ".join([measure, as_text(profile), *(f"${cell}$" for cell in cells)])
                    + r" \\"
                )
        lines += [r"\hline", r"\end{tabular}", r"\end{table*}", ""]
    return "\n".join(lines)
