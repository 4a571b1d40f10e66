"""Rival explanations of the same measurements, thinned out as the evidence mounts."""

from collections.abc import Callable, Iterable
from typing import Protocol, TypeVar

MARGIN = 30.0
"""Of chi-square, by which a hypothesis must trail the best to be dropped."""


class Scored(Protocol):
    @property
    def cost(self) -> float:
        """Its chi-square so far."""


_Hypothesis = TypeVar("_Hypothesis", bound=Scored)


def distinct(
    hypotheses: Iterable[_Hypothesis], is_same: Callable[[_Hypothesis, _Hypothesis], bool]
) -> list[_Hypothesis]:
    """By rising cost, without those that have found the same answer as a better one."""
    kept: list[_Hypothesis] = []
    for hypothesis in sorted(hypotheses, key=lambda hypothesis: hypothesis.cost):
        if not any(is_same(better, hypothesis) for better in kept):
            kept.append(hypothesis)
    return kept


def plausible(hypotheses: list[_Hypothesis]) -> list[_Hypothesis]:
    """Those that do not trail the best by more than chance could make them."""
    least = min((hypothesis.cost for hypothesis in hypotheses), default=0.0)
    # Costs drift apart by chance too, the more so the larger they have grown.
    limit = least + MARGIN + 3.0 * max(least, 0.0) ** 0.5
    return [hypothesis for hypothesis in hypotheses if hypothesis.cost <= limit]
