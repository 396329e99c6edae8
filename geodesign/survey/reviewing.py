"""What a cut would lose, and how to get it back."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from geodesign._checks import few_of, whole
from geodesign._staging import check_files, staged
from geodesign._types import PathLike
from geodesign.domain.samples.strata import read_strata
from geodesign.errors import InputError, warn
from geodesign.model import Model
from geodesign.options.observations import ObservationOptions
from geodesign.studies.estimate.model_free import model_free
from geodesign.studies.review import RECENT_YEARS, review_study
from geodesign.survey import log
from geodesign.survey.file.reading import Species
from geodesign.survey.inputs import Inputs
from geodesign.survey.models import models_for
from geodesign.write.review import FILES, ReviewPage, write_review


@log.heard()
def review(
    survey: PathLike,
    out: PathLike,
    *,
    n: int | Sequence[int] | None = None,
    seed: int | None = None,
    overwrite: bool = False,
    reuse: PathLike | None = None,
) -> ReviewPage:
    """Set the survey as it was last run beside other designs, as ``geodesign review`` does.

    ``n`` gives the numbers of samples to try: by default 100%, 85%, 70% and 50% of the last year's.
    The result's ``table`` is review.csv, whose CVs are standard errors as shares of the totals.
    """
    inputs, out = Inputs(survey, seed=seed), Path(out)
    sizes = [] if n is None else [whole(k, "Each n", least=2) for k in np.atleast_1d(n).tolist()]
    keys = inputs.survey.observations
    if keys is None or not inputs.has_counts or keys.searched_area:
        raise InputError(
            f"review starts from the samples of a survey that has been run, but "
            f"{inputs.survey.path.name} has none. Give them under [observations], or see "
            "`geodesign sample-size`."
        )
    check_files(out, FILES, overwrite, inputs=inputs.files)
    log.step("Reading the inputs")
    fitted = models_for(inputs, reuse, out)
    fitted.predict()
    pairs = zip(inputs.species, fitted.models, strict=True)
    today = {species.name: _recent_cv(inputs, species, model) for species, model in pairs}
    if lacking := [name for name, cv in today.items() if not np.isfinite(cv)]:
        warn(
            f"{few_of(lacking)}: the last years' samples give no CV, so only the model's is shown."
        )
    log.step(f"Trying other designs and sizes (seed {inputs.seed})")
    strata = keys.options(ObservationOptions).strata
    study = review_study(
        fitted.problem,
        np.array([*today.values()]),
        strata=strata and read_strata(strata, inputs.domain.crs),
        sizes=sizes,
        rng=np.random.default_rng(inputs.seed),
    )
    title = inputs.survey.title or inputs.survey.path.stem
    page = ReviewPage(title, study, inputs.survey.design.n, log.current().warnings)
    log.step("Writing the files")
    with staged(out, overwrite=overwrite, inputs=inputs.files, command="review") as scratch:
        write_review(page, scratch)
    return page


def _recent_cv(inputs: Inputs, species: Species, model: Model) -> float:
    """The geometric mean of the last years' model-free CVs, each at the last year's size."""
    years = model_free(
        inputs.counts(species),
        inputs.domain,
        count=species.count,
        seasons=inputs.seasons,
        strata=[stratum.name for stratum in inputs.earlier_strata],
        model=model.finished() if model.gear else model,
    ).whole[-RECENT_YEARS:]
    cvs = years["cv"] * np.sqrt(years["sites"] / years["sites"].iloc[-1])
    return float(np.exp(np.log(cvs[cvs > 0]).mean()))
