"""The report's section on what the filters learnt of each vehicle."""

from collections.abc import Iterator

from relnav.analysis._report.page import Block, Markup, Table, as_html
from relnav.analysis._report.rig_text import noise_name, tie_text, unit_sign, value_text
from relnav.analysis._report.summary import Summary
from relnav.analysis._report.tables import number
from relnav.analysis._scoring.figures import NoiseFigure, PartFigures, RigFigures

_NOISE_UNITS = {"gyroscope": " rad/s/√Hz", "accelerometer": " m/s²/√Hz"}
_KEY = (
    "Each error is what was built less what the formation draws, with one sigma, about or along "
    "b's axes; an IMU's scale is along its own. Grey values were not revealed: they are known "
    "little better than their tolerance."
)


def rig_blocks(summary: Summary) -> Iterator[Block]:
    """For each vehicle, its parts beside their tolerances and its noise beside the stated."""
    if any(rig.parts for rig in summary.rigs):
        yield Markup(f'<p class="note">{_KEY}</p>')
    for rig in summary.rigs:
        if rig.parts or rig.noise:
            yield Markup(f"<h3>{as_html(rig.vehicle)}</h3>")
        if rig.parts:
            yield _origin(rig)
            rows = [row for part in rig.parts for row in _part_rows(part)]
            yield Table(["part", "value, or x", "y", "z", "tolerance", ""], rows)
        if rig.noise:
            header = ["noise of", "measured", "stated", "measured/stated"]
            yield Table(header, [_noise_row(noise) for noise in rig.noise])


def _origin(rig: RigFigures) -> str:
    start = "a saved calibration" if rig.from_calibration else "the tolerances"
    text = f"Learnt by ekf {rig.pair}, starting from {start}; {tie_text(rig)}."
    return f"{text} Do not rely on it: {rig.doubt}." if rig.doubt else text


def _part_rows(part: PartFigures) -> Iterator[list[str]]:
    size = len(part.error)
    names = [f"{part.name}, gyro", f"{part.name}, accelerometer"] if size == 6 else [part.name]
    for row, name in enumerate(names):
        axes = range(3 * row, min(3 * row + 3, size))
        cells = [_value(part, axis) for axis in axes] + [Markup()] * (3 - len(axes))
        tolerances = dict.fromkeys(f"{part.tolerance[axis]:.3g}" for axis in axes)
        yield [name, *cells, ", ".join(tolerances) + unit_sign(part), _remark(part, axes)]


def _value(part: PartFigures, axis: int) -> Markup:
    style = "value" if part.revealed[axis] else "value unrevealed"
    return Markup(f'<span class="{style}">{as_html(value_text(part, axis))}</span>')


def _remark(part: PartFigures, axes: range) -> Markup:
    if any(map(part.is_out_of_tolerance, axes)):
        return Markup('<span class="badge fair">out of tolerance</span>')
    revealed = [part.revealed[axis] for axis in axes]
    if all(revealed):
        return Markup()
    return Markup(f'<span class="badge">{"partly" if any(revealed) else "not"} revealed</span>')


def _noise_row(noise: NoiseFigure) -> list[str]:
    name, ratio = noise_name(noise), noise.measured / noise.stated if noise.stated else None
    unit = _NOISE_UNITS.get(name)
    cells = [f"{x:.2e}{unit}" if unit else "-" for x in (noise.measured, noise.stated)]
    return [name, *cells, number(ratio)]
