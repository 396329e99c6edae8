"""How many designs and simulated surveys a study may ask for."""

from geodesign._checks import whole
from geodesign.criteria.scoring import checked_draws
from geodesign.errors import InputError
from geodesign.options.design import MOST_REPLICATES


def check_rounds(draws: int, replicates: int) -> None:
    checked_draws(draws, "design.draws")
    if whole(replicates, "design.replicates", least=2) > MOST_REPLICATES:
        raise InputError(
            f"design.replicates can be at most {MOST_REPLICATES:,}, not {replicates:,}."
        )
