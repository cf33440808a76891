"""Bringing every file to one unit for each channel: by its headings, or by `scale`."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from pipeline.common.config import SettingError
from pipeline.common.errors import HarError
from pipeline.datasets.base import Channel, class_key, columns_named
from pipeline.datasets.units import factor, known_unit
from pipeline.reading.options import FolderOptions
from pipeline.reading.paths import fields_of
from pipeline.reading.plan import ReadingPlan
from pipeline.reading.sessions import Session


def _commonest(units: Sequence[str]) -> str:
    """As it is first written. One that can be converted to comes before any that cannot."""
    keys = {unit: known_unit(unit) or class_key(unit) for unit in units if unit}
    counts = Counter(keys[unit] for unit in units if unit)
    return max(keys, key=lambda unit: (bool(known_unit(unit)), counts[keys[unit]]), default="")


def _scale(
    session: Session, channels: Sequence[Channel], options: FolderOptions
) -> dict[int, float]:
    return {
        column: times
        for pattern, factors in options.scale.items()
        if any(fields_of(pattern, str(file)) is not None for file in session.files)
        for name, times in factors.items()
        for column in columns_named(channels, [name], "scale")
    }


def _conversion(session: Session, column: int, wanted: str, plan: ReadingPlan) -> float:
    offer, name = session.chosen[column], plan.channels[column].name
    stated, path = offer.channel.unit, offer.stream.table.path
    if (times := factor(stated, wanted)) is not None:
        if times != 1:
            plan.notes.add(f"channels converted from {stated} to {wanted}", 1, (path.name,))
        return times
    # An accelerometer's unit shows in its values, which are checked as they are read.
    if stated and class_key(stated) != class_key(wanted) and offer.channel.modality != "acc":
        raise HarError(
            f"{path} has '{name}' in {stated}, and other files have it in {wanted}. Under `scale`, "
            f'say what to multiply it by, as in {{"{session.name}": {{{name}: 1}}}}.'
        )
    return 1


def settle_units(plan: ReadingPlan, options: FolderOptions) -> None:
    """Give the channels the unit of most files, and each session its factors."""
    files = [str(file) for session in plan.sessions for file in session.files]
    for pattern in options.scale:
        if all(fields_of(pattern, file) is None for file in files):
            raise SettingError("scale", f"no recording matches '{pattern}'. One is {files[0]}.")
    stated = list(zip(*([o.channel.unit for o in s.chosen] for s in plan.sessions), strict=True))
    wanted = [_commonest(units) for units in stated]
    for session in plan.sessions:
        given = _scale(session, plan.channels, options)
        factors = [
            given.get(column) or _conversion(session, column, unit, plan)
            for column, unit in enumerate(wanted)
        ]
        plan.factors.append(np.array(factors, np.float32))
    for column, units in enumerate(stated):
        is_known = 2 * sum(map(bool, units)) > len(units)  # else most may be in any unit
        update = {"unit": wanted[column] if is_known else ""}
        plan.channels[column] = plan.channels[column].model_copy(update=update)
