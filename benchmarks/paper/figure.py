"""Figure 7: one feeder's recovered voltages under the Proposed and the Simplified Model's dispatch."""

import io

from matplotlib import rc_context
from matplotlib.figure import Figure

from benchmarks.paper.store import Record

_STYLES = {"proposed": ("#0072b2", "o", "-"), "simplified": ("#d55e00", "s", "--")}


def draw_figure(record: Record) -> bytes:
    """As SVG."""
    figure = Figure(figsize=(7.5, 3.6), layout="constrained")
    axes = figure.subplots()
    for run, profile in record["profiles"].items():
        colour, marker, line = _STYLES[run]
        label = f"{run.capitalize()} Model" + ("" if profile["feasible"] else " (not recoverable)")
        axes.plot(
            record["buses"], profile["voltages"], line, color=colour, marker=marker, ms=3.5, label=label
        )
    axes.axhline(record["limit_pu"], color="0.3", linewidth=1, linestyle=":", label="upper limit")
    axes.set(xlabel="feeder bus, counted from 0", ylabel="voltage (p.u.)")
    case = record["case"].removeprefix("case")
    axes.set_title(
        f"Recovered voltages in the first feeder of case {case}, hour {record['hour']}", fontsize=11
    )
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    picture = io.BytesIO()
    with rc_context({"svg.hashsalt": "figure-7", "svg.fonttype": "none"}):
        figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    return picture.getvalue()
