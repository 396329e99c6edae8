"""A review in words, a table and a plot, for a manager."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geodesign.studies.backtest.totals import ALLOCATED, PRECISION
from geodesign.studies.estimate.years import year_list, year_text
from geodesign.studies.review import CURRENT, OPTIMISED, Review
from geodesign.write import colours
from geodesign.write.pages.figures import chart_uri, house_style, percents
from geodesign.write.spreadsheets import write_csv
from geodesign.write.text import counted, percent, write_template

FILES = ("review.csv", "review.html")
NAMES = {
    CURRENT: "The same design",
    ALLOCATED: "The best allocation",
    PRECISION: "The precision design",
    OPTIMISED: "An optimised design",
}
_SHADES = dict(
    zip(NAMES, (colours.GREY, colours.SERIES[2], colours.ACCENT, colours.SITE), strict=True)
)
_USUAL_CUT = 0.7


def _typical(values: pd.Series) -> float:
    return float(np.exp(np.log(values.astype(float)).mean()))


@dataclass(frozen=True, eq=False)
class ReviewPage:
    """``planned`` is design.n. The size nearest to it is the one that the words are about."""

    title: str
    study: Review
    planned: int | None
    warnings: Sequence[str]

    @property
    def table(self) -> pd.DataFrame:
        return self.study.table

    @cached_property
    def cut(self) -> int:
        n = self.study.n
        wanted = self.planned if self.planned and self.planned < n else _USUAL_CUT * n
        return int(min(self.table["n"].unique(), key=lambda size: abs(size - wanted)))

    def at(self, n: int, figure: str = "cv") -> pd.DataFrame:
        """Species by designs, after a column for today. An optimised design has no `cv`."""
        wide = self.table[self.table["n"] == n].pivot(index="species", columns="design")[figure]
        names = [k for k in NAMES if k in wide and not (k == OPTIMISED and figure == "cv")]
        return self.study.today[[figure]].set_axis(["today"], axis=1).join(wide[names])

    @cached_property
    def typical(self) -> pd.Series:
        """The geometric means of the design-based CVs at the `cut`."""
        return self.at(self.cut).apply(_typical)

    @cached_property
    def checked(self) -> pd.DataFrame:
        """Species by designs: the CV on real catches, over that of the current design."""
        ratios = self.study.check.groupby(["species", "design"], sort=False)["variance_ratio"]
        return ratios.agg(_typical).unstack() ** 0.5 if len(self.study.check) else pd.DataFrame()

    @cached_property
    def sentences(self) -> list[str]:
        study, cvs, typical = self.study, self.at(self.cut), self.typical
        whose = "The typical species’" if len(cvs) > 1 else "The total’s"
        said = [
            f"The survey of {year_text(study.year)} took {counted(study.n, 'sample')}. {whose} CV "
            f"is {percent(typical['today'])}. With {self.cut:,} samples and the same design, it "
            f"would be {percent(typical[CURRENT])}."
        ]
        for name, n in study.matching.items():
            if name == OPTIMISED:
                said.append(
                    f"{NAMES[name]} would match today’s model-based precision with about {n:,} "
                    "samples, but gives no total without a model."
                )
            elif name != CURRENT:
                said.append(
                    f"{NAMES[name]} would give {percent(typical[name])} with {self.cut:,} samples, "
                    f"and match today’s precision with about {n:,}."
                )
        best = typical.drop("today").fillna(np.inf).idxmin()
        rises = (cvs[best] - cvs["today"]).dropna().sort_values(ascending=False)
        if len(cvs) > 1 and (worst := rises.index[rises > 0.005][:3]).size:
            each = (f"{s} ({percent(cvs['today'][s])} to {percent(cvs[best][s])})" for s in worst)
            said.append(f"Even with {NAMES[best].lower()}, these suffer most: {', '.join(each)}.")
        return [*said, self._on_check()]

    def _on_check(self) -> str:
        if PRECISION not in self.checked:
            return (
                "The gains rest on the model. To check them on real catches takes three years, "
                "the last with 25 samples or more."
            )
        found = _typical(self.checked[PRECISION])
        promised = self.typical[PRECISION] / self.typical[CURRENT]
        trust = " Go by the real catches." if found > 1.1 * promised else ""
        return (
            f"The gains rest on the model, by which the precision design changes the CV by "
            f"{percent(promised - 1, signed=True)}. On the real catches of "
            f"{year_list(sorted(set(self.study.check['year'])))} it changed it by "
            f"{percent(found - 1, signed=True)}.{trust}"
        )

    @property
    def overview(self) -> pd.DataFrame:
        """The table at the `cut`, in words."""
        cells = self.at(self.cut).map(percent)
        sizes = [self.study.n, *[self.cut] * (cells.shape[1] - 1)]
        heads = [f"{name} ({n})" for name, n in zip(cells, sizes, strict=True)]
        return cells.set_axis(heads, axis=1).reset_index()


@house_style()
def write_review(page: ReviewPage, folder: Path) -> None:
    write_csv(page.table.round(5), folder / FILES[0])
    write_template(
        "review.html",
        folder / FILES[1],
        title=page.title,
        page=page,
        names=NAMES | {"today": "Today"},
        typical=_typical,
        sizes=page.table["n"].unique().tolist(),
        plot=chart_uri(_plot(page)),
    )


def _plot(page: ReviewPage) -> Figure:
    figure = Figure(figsize=(9, 3.3), layout="constrained")
    titles = {"cv": "From the design alone", "model_cv": "From the model"}
    for axes, (column, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        for name, rows in page.table.dropna(subset=column).groupby("design", sort=False):
            curve = rows.groupby("n")[column].agg(_typical)
            label = NAMES[str(name)] if column == "model_cv" else None
            axes.plot(curve, "o-", ms=4, c=_SHADES[str(name)], label=label)
        today = _typical(page.study.today[column])
        label = "Today" if column == "model_cv" else None
        axes.axhline(today, c=colours.INK, lw=0.8, ls=(0, (4, 3)), label=label)
        axes.set(title=f"{title}: typical CV", xlabel="Samples", ylim=(0, 1.1 * axes.get_ylim()[1]))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.yaxis.set_major_formatter(percents())
        axes.grid()
    figure.legend(loc="outside lower center", ncols=5)
    return figure
