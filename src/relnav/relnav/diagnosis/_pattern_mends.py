"""Words the mistakes of LEDs and landmarks, and gives the positions that mend them."""

from collections import Counter

import numpy as np

from relnav._settings.plain import KeyPath
from relnav._stacks import IDENTITY
from relnav.diagnosis._courses import pattern_matrix
from relnav.diagnosis._excerpt import LAB, RayTable, patterns
from relnav.diagnosis._result import RigMistake
from relnav.diagnosis._tag_mends import tag_mends
from relnav.diagnosis._trial import Trial
from relnav.diagnosis._words import (
    axes_text,
    camera_name,
    is_round,
    listed,
    rounded,
    turn_text,
    unit_text,
)
from relnav.formation.sources import LENGTH_UNITS


def names(trial: Trial, body: str) -> RigMistake:
    """Points that go by each other's names."""
    views = _views_of(trial, body)
    wrong = [view for view in views if len(trial("names", view))]
    labels, order = (
        [name.rpartition("/")[2] for name in wrong[0].all_names],
        _order(trial, wrong[0]),
    )
    moved = [k for k, at in enumerate(order) if k != at]
    if len(moved) == 2:
        what = f"{labels[moved[0]]} and {labels[moved[1]]} are swapped"
    else:
        what = listed(f"{labels[k]} is where the formation has {labels[order[k]]}" for k in moved)
    code, owner = ("landmarks", LAB) if body == LAB else ("beacon-names", f"{body}'s LEDs")
    if _shared_order(trial, body) is not None:
        message = f"Of {owner}, {what}."
        return _mended(trial, body, code, message)
    cameras = listed(camera_name(view.eye) for view in wrong)
    message = f"Of {owner} as {cameras} names them, {what}. Other cameras name them otherwise."
    remedy = f"Correct the names in whatever detects them for {cameras}."
    return RigMistake(code, _vehicle(trial, body), message, remedy)


def positions(trial: Trial, body: str) -> RigMistake:
    """A pattern of another size or in other axes, or one with a point out of place."""
    size, W = trial.factor("pattern", body), pattern_matrix(trial, body)
    subject = f"The positions of {LAB if body == LAB else f'the LEDs of {body}'} in the formation"
    parts = []
    if size != 1:
        parts.append(f"{subject} are {unit_text(size, 1.0, LENGTH_UNITS)}.")
    if not np.array_equal(W, IDENTITY):
        columns = f": their x, y and z should be {axes_text(W)}" if is_round(W) else ""
        parts.append(f"{subject} are {turn_text(W)}{columns}.")
    for name in patterns(trial.excerpt.formation)[body]:
        if distance := size * float(np.linalg.norm(trial("point", name))):
            parts.append(f"{name} is {distance:.3f} m from where the formation has it.")
    code = "landmarks" if body == LAB else "beacon-positions"
    return _mended(trial, body, code, " ".join(parts))


def _vehicle(trial: Trial, body: str) -> str | None:
    return body if body in trial.excerpt.formation.vehicles else None


def _views_of(trial: Trial, body: str) -> list[RayTable]:
    return [view for view in trial.excerpt.views if view.body == body and view.points.any()]


def _order(trial: Trial, view: RayTable) -> tuple[int, ...]:
    return tuple(trial("names", view).astype(int).tolist() or range(len(view.all_names)))


def _shared_order(trial: Trial, body: str) -> tuple[int, ...] | None:
    """The order of the points, if all cameras agree on it; only then can a formation mend it."""
    orders = Counter(_order(trial, view) for view in _views_of(trial, body))
    return next(iter(orders)) if len(orders) == 1 else None


def _mended(trial: Trial, body: str, code: str, message: str) -> RigMistake:
    """With edits for the points that any of the body's mistakes moves."""
    formation, scale = trial.excerpt.formation, trial.factor("pattern", body)
    written, matrix = patterns(formation)[body], scale * pattern_matrix(trial, body)
    places = [matrix @ (at + trial("point", name)) for name, at in written.items()]
    order = _shared_order(trial, body) or range(len(places))
    true = {name: places[k] for name, k in zip(written, order, strict=True)}
    group = "vehicles" if body in formation.vehicles else "references"
    path = ("landmarks",) if body == LAB else (group, body, "beacons")
    edits: dict[KeyPath, object] = {
        (*path, name.rpartition("/")[2]): rounded(true[name], 4)
        for name, at in written.items()
        if name not in formation.tag_corners and not np.array_equal(true[name], at)
    }
    sentences = [message] if edits else []
    for sentence, edit in tag_mends(formation, body, true, scale):
        sentences.append(sentence)
        edits.update(edit)
    return RigMistake(code, _vehicle(trial, body), " ".join(sentences) or message, edits=edits)
