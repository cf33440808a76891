"""What will be read, and how, decided from the top of each file."""

from collections.abc import Sequence

from pipeline.common.errors import HarError, unknown
from pipeline.datasets.headings import modality_of, name_key, without_ids
from pipeline.reading.channels import lead_of, matching, offers
from pipeline.reading.columns import with_role
from pipeline.reading.conversion import settle_units
from pipeline.reading.finding import checksum
from pipeline.reading.grouping import Group
from pipeline.reading.options import FolderOptions
from pipeline.reading.paths import is_side_name, stem
from pipeline.reading.sessions import LEFT_OUT, Lacking, Session, choose, default_channels
from pipeline.reading.sorting import ReadingPlan, find_groups
from pipeline.reading.streams import BARE, SensorStream
from pipeline.reading.tables.sensors import sensor_in

JOIN_CURE = {"pattern": "{recording}_*"}
JOIN_ADVICE = (
    'If a recording is several files, say what they share, as in `pattern: "{recording}_*"`.'
)


def _reference(groups: list[Group]) -> Group:
    """The first group that is like the one most surely a recording."""
    leads = [lead_of(group) for group in groups]
    most = max(lead.rows for lead in leads)

    def sureness(lead: SensorStream) -> tuple[bool, ...]:
        return (
            lead.rows > most / 20,
            lead.is_motion,
            not is_side_name(lead.found.relative),
            bool(lead.clock),
        )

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


def _is_stray_copy(group: Group, groups: list[Group]) -> bool:
    """Its one file was saved twice, side by side, and the other copy has found its fellows."""
    copy = group[0].found
    beside = (s.found for other in groups if len(other) > len(group) for s in other)
    return all(stream.found is copy for stream in group) and any(
        checksum(found.file) == checksum(copy.file)
        for found in beside
        if found.relative.parent == copy.relative.parent
        and stem(copy.relative.name).startswith(stem(found.relative.name))
    )


def _check_defaults(plan: ReadingPlan) -> None:
    """A column that nothing marks as a sensor's may as well be a label, a counter or a state."""
    names = [channel.name for channel in plan.channels]
    offered = plan.sessions[0].chosen
    known = [
        name
        for name, offer in zip(names, offered, strict=True)
        if modality_of(name) or sensor_in(name) or offer.stream.sensor or BARE.fullmatch(name)
    ]
    if not (unknown := [name for name in names if name not in known]):
        return
    plan.doubtful = unknown
    if known:
        plan.notes.warn(
            f"nothing says that these are sensors' values: {', '.join(unknown)}. To leave them "
            f"out, set `channels: [{', '.join(known)}]`; to keep them, list them too",
            cures=[{"channels": known}],
        )
    elif len(names) % 3 and len(names) > 3:
        plan.notes.warn(
            f"every column of numbers was taken as a channel: {', '.join(names)}. If one is a "
            "label, a counter or a state, set `label` or `channels`"
        )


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
                plan.channels[place] = channel.model_copy(
                    update={"name": without_ids(channel.name)}
                )


def _labels_are_a_remark(plan: ReadingPlan) -> bool:
    """They were guessed from a text column, which says one thing throughout."""
    labelled = [
        stream for group in plan.groups for stream in group if stream.is_motion and stream.labels
    ]
    guessed = all(
        s.is_whole and s.table.has_header and not with_role(s.table, "label") for s in labelled
    )
    return guessed and len({label for stream in labelled for label in stream.labels}) == 1


def make_plan(options: FolderOptions) -> ReadingPlan:
    plan = find_groups(options)
    if options.label is None and _labels_are_a_remark(plan):
        plan = find_groups(options.model_copy(update={"label": False}))
    listed = options.channels
    reference = _reference(plan.groups)
    wanted = list(listed or (channel.name for channel in default_channels(reference)))
    try:
        plan.sessions = sessions_with(plan, wanted)
    except Lacking as lack:
        name = lack.missing[0]
        if listed and not any(matching(name, offers(group)) for group in plan.groups):
            raise HarError(
                f"{lack.where}: `channels`: {unknown('column', name, lack.has)}"
            ) from None
        shared = [n for n in wanted if n not in lack.missing]
        advice, cures = f"Its columns are {', '.join(lack.has)}.", []
        if shared:
            advice = f"Add it, or set `channels: [{', '.join(shared)}]`."
            cures.append({"channels": shared})
        raise HarError(
            f"{lack.where} lacks the channel '{name}', which {lead_of(reference).found.relative} "
            f"has. {advice} {JOIN_ADVICE}",
            cures=[*cures, JOIN_CURE],
        ) from None
    plan.channels = [offer.channel for offer in plan.sessions[0].chosen]
    _check_alike(plan)
    if not listed:
        _check_defaults(plan)
    if isinstance(listed, dict):
        pairs = zip(plan.channels, listed.values(), strict=True)
        plan.channels = [c.model_copy(update={"modality": m or c.modality}) for c, m in pairs]
    settle_units(plan, options)
    return plan
