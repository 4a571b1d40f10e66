"""Why what a filter has learnt is not to be saved."""

import math
from collections.abc import Iterable, Sequence

from relnav.analysis._report.diagnosis_text import subject
from relnav.analysis._report.findings import disagreement, general_advice
from relnav.analysis._report.rig_text import axis_text
from relnav.analysis._report.tables import coverage, verdict_of
from relnav.analysis._scoring.figures import Mistake, PartFigures, Result

_LOCKED_OUT = "restarted: the sightings kept disagreeing with the estimate"
_CONTRADICTED = "is far outside its tolerance"
_RECOVERED = 0.8  # coverage; a hard landing locks a sound filter out too, but not for long
# The prior holds such a part back so hard that much of its error lands on the others.
_MISTAKE_IN_TOLERANCES = 10.0


def reason_to_doubt(
    results: Iterable[Result], pair: str, parts: Iterable[PartFigures], mistakes: Sequence[Mistake]
) -> str:
    """Why not to keep the `parts` that a pair's filter learnt, if at all. Truth has no say."""
    of_pair = {result.kind: result for result in results if result.name == pair}
    ekf, attitude = of_pair["ekf"], of_pair.get("attitude")
    named = [f"the flight has a mistake ({subject(each)}); mend it first" for each in mistakes[:1]]
    if not ekf.estimates:
        silence = f"it {'gave no estimate' if ekf.ran else 'did not run'}: {ekf.reason}"
        return "; ".join([silence, *named])
    signs = []
    if ekf.coverage < _RECOVERED and any(event.reason == _LOCKED_OUT for event in ekf.events):
        signs.append(
            f"the sightings kept disagreeing with it, and it covers {coverage(ekf)} of the flight"
        )
    if ekf.coverage < _RECOVERED:
        reasons = [gap.reason.partition(";")[0] for gap in ekf.gaps]
        signs += [why for why in reasons if why.endswith(_CONTRADICTED)]
    if ekf.nis and verdict_of(ekf.nis) == "overconfident":
        factor = math.sqrt(ekf.nis.mean / ekf.nis.dof)
        signs.append(f"its innovations are {factor:.1f} times what it states")
    if attitude and disagreement(attitude):
        signs.append("it differs from relative attitude by more than their covariances allow")
    for part in parts:
        if part.is_out_of_tolerance(part.worst_axis, _MISTAKE_IN_TOLERANCES):
            signs.append(f"{axis_text(part, part.worst_axis)} is too far out to be learnt well")
    return "; ".join(signs[:1] + (named or [general_advice(None)])) if signs or named else ""
