"""One self-contained HTML page: no script, and nothing fetched. Everything given to it is shown as plain text."""

import base64
import html
import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from inspector import __version__
from inspector.errors import InputError
from inspector.reports.display import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#1f6fb2", "#d9820b", "#1b8a5a", "#c8372d", "#7b5aa6", "#6b7480"
Tone = Literal["plain", "good", "warn", "bad"]

_PLOT_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "text.parse_math": False,
    "text.color": "#1d2530",
    "axes.edgecolor": "#aab2bd",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 10),
    "figure.constrained_layout.wspace": 0.06,
    "grid.color": "#e8ebef",
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "svg.hashsalt": "inspector",
}

_STYLE = """
body{margin:0;background:#f3f5f8;color:#1d2530;font:15px/1.55 system-ui,-apple-system,"Segoe UI",sans-serif}
main{max-width:900px;margin:24px auto;padding:32px 40px;background:#fff;border-radius:10px;overflow-wrap:anywhere}
h1{margin:0;font-size:26px;line-height:1.25}
h2{margin:36px 0 10px;padding-bottom:6px;font-size:18px;border-bottom:1px solid #dde2e8}
.subtitle,figcaption,footer,dt{color:#5a6472}
.subtitle{margin:4px 0 20px}
.figures{display:grid;grid-template-columns:repeat(auto-fit,minmax(150px,1fr));gap:10px;margin:16px 0}
.figures div{padding:10px 14px;background:#f3f5f8;border-radius:8px}
dt{font-size:13px}dd{margin:0;font-size:20px;font-weight:600}
.note{margin:10px 0;padding:10px 14px;border-left:4px solid #1f6fb2;background:#edf4fb;border-radius:0 6px 6px 0}
.good{border-color:#1b8a5a;background:#ebf7f1}.warn{border-color:#d9820b;background:#fdf5e6}
.bad{border-color:#c8372d;background:#fcefee}
.scroll{overflow-x:auto;margin:14px 0}
table{width:100%;border-collapse:collapse;font-size:14px;font-variant-numeric:tabular-nums;overflow-wrap:normal}
th,td{padding:6px 10px;text-align:left;border-bottom:1px solid #e8ebef}
th{color:#5a6472;font-weight:600;vertical-align:bottom;border-bottom-color:#aab2bd}
.form{break-inside:avoid}.form td{height:26px}
.n{text-align:right}td.n{white-space:nowrap}
figure{margin:20px 0}img{width:100%;height:auto}figcaption{font-size:13px}
pre{padding:14px;overflow-x:auto;background:#f3f5f8;border-radius:8px;font-size:13px}
footer{margin-top:36px;font-size:12px}
@media(max-width:700px){main{margin:0;padding:18px;border-radius:0}}
@page{margin:14mm}
@media print{body{background:#fff;font-size:11.5px;line-height:1.35}main{margin:0;padding:0}
figure,tr,.note,.figures{break-inside:avoid}h2{break-after:avoid;margin-top:16px;font-size:16px}.page{break-before:page}
.scroll{overflow:visible;margin:8px 0}table,figcaption,dt{font-size:10.5px}th,td{padding:2px 6px}figure,p{margin:6px 0}
.note{margin:6px 0;padding:5px 10px}dd{font-size:16px}.figures div{padding:5px 10px;border:1px solid #dde2e8}
.figures{grid-template-columns:repeat(auto-fit,minmax(120px,1fr));gap:6px;margin:10px 0}}
"""


def _escape(text: str) -> str:
    return html.escape(printable(text))


class Page:
    """Add the parts in reading order, then `write`."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = _escape(title)
        self._parts = [f"<h1>{self._title}</h1>", f'<p class="subtitle">{_escape(subtitle)}</p>']

    def heading(self, text: str, *, new_page: bool = False) -> None:
        start = '<h2 class="page">' if new_page else "<h2>"
        self._parts.append(f"{start}{_escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{_escape(text)}</p>")

    def note(self, text: str, tone: Tone = "plain") -> None:
        """A sentence that stands out: a verdict or a warning."""
        self._parts.append(f'<p class="note {tone}">{_escape(text)}</p>')

    def code(self, text: str) -> None:
        self._parts.append("<pre>" + "\n".join(map(_escape, text.split("\n"))) + "</pre>")

    def figures(self, figures: Iterable[tuple[str, str]]) -> None:
        """A row of headline figures, each a label and a short value."""
        cards = "".join(f"<div><dt>{_escape(label)}</dt><dd>{_escape(value)}</dd></div>" for label, value in figures)
        self._parts.append(f'<dl class="figures">{cards}</dl>')

    def table(
        self, headings: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 1, form: bool = False
    ) -> None:
        """The first `left` columns are set left and the rest, the numbers, right. A `form` has room to write in."""

        def line(tag: str, cells: Sequence[str]) -> str:
            starts = (f"<{tag}>", f'<{tag} class="n">')
            return "<tr>" + "".join(f"{starts[n >= left]}{_escape(c)}</{tag}>" for n, c in enumerate(cells)) + "</tr>"

        head = f"<thead>{line('th', headings)}</thead>" if any(headings) else ""
        body = "\n".join(line("td", row) for row in rows)
        self._parts.append(f'<div class="scroll{" form" * form}"><table>{head}<tbody>{body}</tbody></table></div>')

    @contextmanager
    def plot(self, caption: str, *, height: float = 3.2) -> Iterator["Axes"]:
        """Axes to draw on. `height` is in inches, of a width of 9."""
        with self.plots(caption, 1, height=height) as axes:
            yield axes[0]

    @contextmanager
    def plots(self, caption: str, columns: int, *, height: float = 3.2) -> Iterator[list["Axes"]]:
        """Several axes side by side under one caption."""
        from matplotlib import rc_context
        from matplotlib.figure import Figure
        from matplotlib.rcsetup import cycler

        drawing = io.BytesIO()
        colours = cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, GREY])
        with rc_context(_PLOT_STYLE | {"axes.prop_cycle": colours}), warnings.catch_warnings():
            # A glyph that the font lacks, or a label too long for the layout, is no reason to alarm the user.
            warnings.simplefilter("ignore", UserWarning)
            figure = Figure(figsize=(9, height), layout="constrained")
            axes = list(figure.subplots(1, columns, squeeze=False)[0])
            yield axes
            for one in axes:
                _plain_log_ticks(one)
            figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None})
        # As an image, the drawing can neither run anything nor clash with another's ids.
        source = "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
        words = _escape(caption)
        self._parts.append(f'<figure><img alt="{words}" src="{source}"><figcaption>{words}</figcaption></figure>')

    def html(self) -> str:
        policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
        body = "\n".join(self._parts)
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
            '<meta name="viewport" content="width=device-width,initial-scale=1"><link rel="icon" href="data:,">\n'
            f"<title>{self._title}</title><style>{_STYLE}</style></head>\n"
            f"<body><main>\n{body}\n<footer>Made by inspector {__version__}</footer></main></body></html>\n"
        )

    def write(self, path: Path) -> None:
        try:
            path.write_text(self.html(), encoding="utf-8")
        except OSError as error:
            raise InputError(f"{path}: cannot write the report: {error.strerror}") from None


def _plain_log_ticks(axes: "Axes") -> None:
    """Matplotlib labels a log axis in math text, which is off so that a user's $ stays a $."""
    from matplotlib.ticker import FuncFormatter, LogFormatterMathtext, NullFormatter

    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
            low, high = sorted(axis.get_view_interval())
            few_ticks = high < 8 * low
            axis.set_minor_formatter(FuncFormatter(lambda value, _: f"{value:g}") if few_ticks else NullFormatter())
