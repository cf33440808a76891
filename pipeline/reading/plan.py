"""What will be read, and how, decided from the top of each file. `make_plan` has the steps."""

from collections.abc import Sequence

import numpy as np

from pipeline.common.errors import Cure, HarError, unknown
from pipeline.datasets.headings import modality_of, name_key, without_ids
from pipeline.reading.channels import Offer, lead_of, matching, offers
from pipeline.reading.columns import with_role
from pipeline.reading.conversion import settle_units
from pipeline.reading.grouping import Group
from pipeline.reading.options import FolderOptions
from pipeline.reading.paths import is_side_name, stem
from pipeline.reading.sessions import LEFT_OUT, Lacking, Session, choose, default_channels
from pipeline.reading.sorting import ReadingPlan, find_groups
from pipeline.reading.streams import BARE, SensorStream
from pipeline.reading.tables.class_columns import is_flag
from pipeline.reading.tables.dates import YEAR_2001
from pipeline.reading.tables.sensors import sensor_in

MOST_CLASSES = 16  # a column of larger numbers is more likely a temperature or a charge
MOST_UNNAMED = 45  # channels; with more, a row may be a whole window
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


def _is_stray_copy(group: Group, groups: list[Group]) -> bool:
    """Its one file was saved twice, side by side, and the other copy has found its fellows."""

    def are_twins(one: SensorStream, other: SensorStream) -> bool:
        short, long = sorted((stem(s.found.relative.name) for s in (one, other)), key=len)
        if (one.rows, one.edges, one.found.relative.parent) != (
            other.rows,
            other.edges,
            other.found.relative.parent,
        ):
            return False
        values = (
            [s.table.values(s.table.sample, c) for c in s.columns.channels] for s in (one, other)
        )
        first, second = map(np.array, values)
        is_same = first.shape == second.shape and np.allclose(first, second, 1e-3, 1e-3, True)
        return is_same and (short in long or one.span[0] > YEAR_2001)

    beside = [stream for other in groups if len(other) > len(group) for stream in other]
    return all(any(are_twins(stream, other) for other in beside) for stream in group)


def _check_spare(plan: ReadingPlan) -> None:
    """With no header, a last column that seldom changes is a device's state, or the labels."""
    leads = [session.lead for session in plan.sessions if session.lead.columns.spare]
    if not leads:
        return
    name = leads[0].table.names[leads[0].columns.spare[-1]]
    values = np.unique(
        np.concatenate([s.table.values(s.table.sample, s.columns.spare[-1]) for s in leads])
    )
    values = values[np.isfinite(values)]
    if (len(values) > 1 or not all(lead.is_whole for lead in leads)) and not (values % 1).any():
        are_codes = len(values) > 1 and (values[0] <= 1 or values[-1] < MOST_CLASSES)
        plan.notes.warn(
            f"{name} seldom changes, and was left out; if it holds labels, set `label: {name}`",
            cures=[{"label": name}] if are_codes else [],
        )


def _check_unused(plan: ReadingPlan) -> None:
    used = {part.stream.found for session in plan.sessions for part in session.parts}
    for found in (found for found in plan.like_labels if found not in used):
        what = "a file may hold labels, and was not read so; if it does, name it in `labels`"
        cures = [{"labels": str(found.file)}] if len(plan.like_labels) == 1 else []
        plan.notes.warn(what, places=(str(found.relative),), cures=cures)


def _check_defaults(plan: ReadingPlan) -> None:
    """A column that nothing marks as a sensor's may as well be a label, a counter or a state."""

    def is_known(name: str, offer: Offer) -> bool:
        stream, columns = offer.stream, list(offer.stream.columns.channels)
        if (
            stream.sensor in ("acc", "gyro", "mag")
            and len(columns) in (4, 5)
            and offer.column in columns[3:]
        ):
            name = stream.table.names[offer.column]  # the file's name speaks for three axes only
            return bool(modality_of(name) or sensor_in(name))
        return bool(modality_of(name) or sensor_in(name) or stream.sensor or BARE.fullmatch(name))

    chosen = dict(zip((c.name for c in plan.channels), plan.sessions[0].chosen, strict=True))
    known = [name for name, offer in chosen.items() if is_known(name, offer)]
    plan.doubtful = [name for name in chosen if name not in known]
    flags = [n for n in plan.doubtful if is_flag(chosen[n].stream.table, chosen[n].column)]
    classes: list[Cure] = [{"label": flags}] if flags[1:] and not plan.has_labels else []
    if plan.doubtful and known:
        plan.notes.warn(
            f"nothing says that these are sensors' values: {', '.join(plan.doubtful)}. To leave "
            f"them out, set `channels: [{', '.join(known)}]`; to keep them, list them too",
            cures=[*classes, {"channels": known}],
        )
    elif plan.doubtful and (
        classes or (len(chosen) % 3 and len(chosen) > 3) or len(chosen) > MOST_UNNAMED
    ):
        plan.notes.warn(
            f"every column of numbers was taken as a channel: {', '.join(chosen)}. If one is a "
            "label, a counter or a state, set `label` or `channels`",
            cures=classes,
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


def _choose_channels(plan: ReadingPlan, options: FolderOptions) -> None:
    listed = options.channels
    wanted = list(listed or (c.name for c in default_channels(_reference(plan.groups))))
    try:
        plan.sessions = sessions_with(plan, wanted)
    except Lacking as lack:
        raise _lacking(lack, plan, wanted, bool(listed)) from None
    plan.channels = [offer.channel for offer in plan.sessions[0].chosen]
    _check_alike(plan)
    if not listed:
        _check_defaults(plan)
    if isinstance(listed, dict):
        pairs = zip(plan.channels, listed.values(), strict=True)
        plan.channels = [c.model_copy(update={"modality": m or c.modality}) for c, m in pairs]


def make_plan(options: FolderOptions) -> ReadingPlan:
    plan = find_groups(options)
    if options.label is None and _labels_are_a_remark(plan):
        plan = find_groups(options.model_copy(update={"label": False}))
    _choose_channels(plan, options)
    if not plan.has_labels and options.label is None and not options.channels:
        _check_spare(plan)
    if not plan.has_labels and options.labels is None:
        _check_unused(plan)
    settle_units(plan, options)
    return plan
