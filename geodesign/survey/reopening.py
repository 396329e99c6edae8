"""A plan's settings, for a dialog to open again."""

from pathlib import Path
from typing import Any

from geodesign._staging import untouched
from geodesign.survey.earlier import Earlier
from geodesign.survey.file.reading import read_survey
from geodesign.write.summary import plain


def settings_of(survey: Path, plan: Path) -> dict[str, Any]:
    """The keys that were set, with whole paths, and the `sheet` if any has been filled in."""
    earlier = Earlier.read(plan)
    read = read_survey(survey, **earlier.summary.overrides)
    saved = [path for path in earlier.sheets() if not untouched(plan, [path.name])]
    # Several sheets, or a replan's earlier reports, are all read through the folder.
    sheet = saved[0] if len(saved) == 1 else plan if saved or earlier.summary.reports else None
    return plain(
        {
            "settings": read.model_dump(exclude_unset=True, exclude_none=True),
            "sheet": sheet and sheet.absolute(),
            "counts": [species.count for species in read.all_species()],
            "year": earlier.summary.year,
        }
    )
