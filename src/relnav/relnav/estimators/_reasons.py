"""Reasons for giving no estimate that the estimators share."""

from relnav.estimation.state import Block

ON_PROBATION = "the sightings have disagreed, and must agree for longer; try `relnav check`"


def out_of_tolerance(part: Block) -> str:
    """For a part whose drawing the sightings contradict."""
    return f"{part.owner} {part.quantity} is far outside its tolerance; try `relnav check`"
