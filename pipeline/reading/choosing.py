"""Choosing the channels, and the groups of streams that have them: the sessions."""

from collections.abc import Sequence

import numpy as np

from pipeline.common.errors import Cure, HarError, unknown
from pipeline.datasets.headings import name_key, without_ids
from pipeline.reading.channels import lead_of, matching, offers
from pipeline.reading.grouping import Group
from pipeline.reading.options import FolderOptions
from pipeline.reading.paths import is_side_name, stem
from pipeline.reading.plan import ReadingPlan
from pipeline.reading.sessions import LEFT_OUT, Lacking, Session, choose, default_channels
from pipeline.reading.streams import SensorStream
from pipeline.reading.tables.dates import YEAR_2001

JOIN_CURE = {"pattern": "{recording}_*"}
JOIN_ADVICE = (
    'If a recording is several files, say what they share, as in `pattern: "{recording}_*"`.'
)


def _reference(groups: list[Group]) -> Group:
    """The first group that is like the one most surely a recording."""
    leads = [lead_of(group) for group in groups]
    most = max(lead.rows for lead in leads)

    def sureness(lead: SensorStream) -> tuple[bool, ...]:
        is_side = is_side_name(lead.found.relative)
        return lead.rows > most / 20, lead.is_motion, not is_side, bool(lead.clock)

    best = max(leads, key=sureness)
    names = {without_ids(channel.name) for channel in best.channels}
    return next(
        group
        for group, lead in zip(groups, leads, strict=True)
        if lead is best
        or (names & {without_ids(c.name) for c in lead.channels} and not _is_beside(lead, best))
    )


def _is_beside(lead: SensorStream, reference: SensorStream) -> bool:
    """A table of subjects, a calibration or a slow log, whatever its columns are called."""
    if not reference.clock:
        return not lead.is_motion and lead.rows < reference.rows / 5 and reference.is_motion
    named = is_side_name(lead.found.relative) or (bool(lead.sensor) and not lead.is_motion)
    named |= not lead.table.has_header and len(lead.channels) != len(reference.channels)
    if not lead.clock or lead.rows < 10:
        return named or (not lead.is_motion and reference.is_motion)
    return named and not lead.is_motion and lead.clock.rate_hz < reference.clock.rate_hz / 4


def _is_alike(lead: SensorStream, reference: SensorStream) -> bool:
    """It looks like a recording, so leaving it out for its headings would lose data."""
    clock, other = lead.clock, reference.clock
    if not clock or not other or lead.rows < 10 or is_side_name(lead.found.relative):
        return False
    if (clock.unit is None) != (other.unit is None) or clock.rate_hz <= other.rate_hz / 4:
        return False
    same_rate = clock.rate_hz == other.rate_hz and (clock.unit is not None or lead.rows > 100)
    return lead.is_motion or not reference.is_motion or same_rate


def _are_twins(one: SensorStream, other: SensorStream) -> bool:
    paths = one.found.relative, other.found.relative
    if (one.rows, one.edges, paths[0].parent) != (other.rows, other.edges, paths[1].parent):
        return False
    first, second = (
        np.array([s.table.values(s.table.sample, c) for c in s.columns.channels])
        for s in (one, other)
    )
    is_same = first.shape == second.shape and np.allclose(first, second, 1e-3, 1e-3, True)
    short, long = sorted((stem(path.name) for path in paths), key=len)
    return is_same and (short in long or one.span[0] > YEAR_2001)


def _is_stray_copy(group: Group, groups: list[Group]) -> bool:
    """Its one file was saved twice, side by side, and the other copy has found its fellows."""
    beside = [stream for other in groups if len(other) > len(group) for stream in other]
    return all(any(_are_twins(stream, other) for other in beside) for stream in group)


def sessions_with(plan: ReadingPlan, wanted: Sequence[str]) -> list[Session]:
    reference, sessions = lead_of(_reference(plan.groups)), []
    for group in plan.groups:
        lead, found = lead_of(group), offers(group)
        alike = _is_alike(lead, reference)
        has_any = any(matching(name, found) for name in wanted)
        if lead is not reference and (_is_beside(lead, reference) or not (has_any or alike)):
            for stream in group:
                plan.notes.add(LEFT_OUT, 1, (stream.title,))
            continue
        try:
            session = choose(group, wanted, plan.notes)
            refusals = [part.stream.refusal for part in session.parts]
            if refusal := all(refusals) and refusals[0]:
                raise refusal
            sessions.append(session)
        except HarError as error:
            if isinstance(error, Lacking) and _is_stray_copy(group, plan.groups):
                plan.notes.add("copies of other files were left out", 1, (lead.title,))
            else:  # which channels to take is for the user to say
                plan.set_aside(error, 0 if isinstance(error, Lacking) else len(plan.groups))
    if not sessions and not plan.lenient:
        raise plan.unreadable[0]
    return sessions


def _check_alike(plan: ReadingPlan) -> None:
    for session in plan.sessions:
        for place, (offer, channel) in enumerate(zip(session.chosen, plan.channels, strict=True)):
            offered, table = offer.channel, offer.stream.table
            if {offered.modality, channel.modality} in ({"acc", "gyro"}, {"acc", "mag"}):
                raise HarError(
                    f"{table.path} holds {offered.modality}, and {plan.sessions[0].name} holds "
                    f"{channel.modality}. {JOIN_ADVICE}",
                    cures=[JOIN_CURE],
                )
            if name_key(channel.name) not in map(name_key, (offered.name, *offer.other_names)):
                plan.notes.add("headings that differ only in a device's id are one channel")
                name = without_ids(channel.name)
                plan.channels[place] = channel.model_copy(update={"name": name})


def _lacking(lack: Lacking, plan: ReadingPlan, wanted: list[str], are_listed: bool) -> HarError:
    """Where few recordings lack a channel, less is lost by leaving those out than the channel."""
    name, reference = lack.missing[0], lead_of(_reference(plan.groups))
    without = [group for group in plan.groups if not matching(name, offers(group))]
    if are_listed and len(without) == len(plan.groups):
        return HarError(f"{lack.where}: `channels`: {unknown('column', name, lack.has)}")
    advice, cures = f"Its columns are {', '.join(lack.has)}.", list[Cure]()
    if shared := [n for n in wanted if n not in lack.missing]:
        advice = f"Add it, leave this out with `exclude`, or set `channels: [{', '.join(shared)}]`."
        cures.append({"channels": shared})
    without = [group for group in without if not _is_beside(lead_of(group), reference)]
    if 2 * len(without) < len(plan.groups):
        files = dict.fromkeys(str(stream.found.relative) for group in without for stream in group)
        cures.insert(0, {"exclude": list(files)})
    return HarError(
        f"{lack.where} lacks the channel '{name}', which {reference.found.relative} has. {advice} "
        f"{JOIN_ADVICE}",
        cures=[JOIN_CURE, *cures],
    )


def choose_channels(plan: ReadingPlan, options: FolderOptions) -> None:
    listed = options.channels
    wanted = list(listed or (c.name for c in default_channels(_reference(plan.groups))))
    try:
        plan.sessions = sessions_with(plan, wanted)
    except Lacking as lack:
        raise _lacking(lack, plan, wanted, bool(listed)) from None
    plan.channels = [offer.channel for offer in plan.sessions[0].chosen]
    _check_alike(plan)
    if isinstance(listed, dict):
        pairs = zip(plan.channels, listed.values(), strict=True)
        plan.channels = [c.model_copy(update={"modality": m or c.modality}) for c, m in pairs]
