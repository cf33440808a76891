"""A session is the streams that make one recording, each with the columns to read from it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from pipeline.common.errors import HarError
from pipeline.datasets.base import Channel, Findings
from pipeline.datasets.headings import words
from pipeline.reading.channels import Offer, is_side, lead_of, matching, matching_renamed, offers
from pipeline.reading.clock import Clock
from pipeline.reading.columns import Columns
from pipeline.reading.grouping import Group
from pipeline.reading.paths import CONTAINERS
from pipeline.reading.streams import SensorStream

LEFT_OUT = "side files and sensors were left out; to use one, list its columns under `channels`"


class Lacking(HarError):
    """A group of streams has not all the channels that are wanted."""

    def __init__(self, group: Group, missing: list[str], found: list[Offer]) -> None:
        files = list(dict.fromkeys(str(stream.table.path) for stream in group))
        self.where, self.missing = " with ".join(files[:3]), missing
        self.has = list(dict.fromkeys(offer.channel.name for offer in found))
        super().__init__(f"{self.where} lacks {', '.join(missing)}.")


@dataclass(frozen=True)
class SessionPart:
    stream: SensorStream
    clock: Clock
    columns: Columns
    places: list[int]  # of its channels, among the session's


@dataclass(frozen=True)
class Session:
    parts: list[SessionPart]  # the first leads: the others are put on its clock
    chosen: list[Offer]

    @property
    def lead(self) -> SensorStream:
        return self.parts[0].stream

    @property
    def files(self) -> list[PurePosixPath]:
        return list(dict.fromkeys(part.stream.found.relative for part in self.parts))

    @property
    def size(self) -> int:
        """Roughly, in bytes of text. Packed formats hold several times as many rows."""
        files = {part.stream.found for part in self.parts}
        return sum(
            found.size * (1 if found.file.suffix in (".csv", ".tsv", ".txt") else 4)
            for found in files
        )

    @property
    def state(self) -> list[object]:
        return [part.stream.found.state for part in self.parts]

    @property
    def name(self) -> str:
        return self.lead.found.relative.as_posix()

    @property
    def shared_path(self) -> tuple[str, ...]:
        """Its path without the words in which its files differ. It may be empty."""
        parts = self.lead.found.relative.parts
        if len(self.files) == 1:
            return parts
        endings = [
            found[0] if (found := re.search(f"{CONTAINERS}$", p, re.I)) else "" for p in parts
        ]
        rest = zip(self._common_rest(), endings, strict=True)
        return tuple(part + ending for part, ending in rest if part)

    def _common_rest(self) -> tuple[str, ...]:
        *folders, name = self.lead.naming.rest
        firsts = {tuple(words(part.stream.naming.rest[-1])[:1]) for part in self.parts}
        return *folders, name if len(firsts) == 1 else ""


def default_channels(group: Group) -> list[Channel]:
    chosen = [offer for offer in offers(group) if offer.is_default]
    for offer in chosen:
        if len(matching(offer.channel.name, chosen)) > 1:
            raise _twice(offer.stream, offer.channel.name)
    return [offer.channel for offer in chosen]


def _twice(stream: SensorStream, name: str) -> HarError:
    return HarError(
        f"{stream.table.path}: two columns are named '{name}'. Rename one, or set `header: false`.",
        cures=[{"header": False}],
    )


def choose(group: Group, wanted: Sequence[str], findings: Findings) -> Session:
    """The session that gives the `wanted` channels, in that order."""
    found = offers(group)
    hits = {name: matching(name, found) for name in wanted}
    if not any(hits.values()) and (renamed := matching_renamed(wanted, found)):
        hits = renamed
        what = "channels were matched but for a name in every heading, taken for a device's"
        findings.add(what, places=(f"{hits[wanted[0]][0].channel.name} is {wanted[0]}",))
    if missing := [name for name in wanted if not hits[name]]:
        raise Lacking(group, missing, found)
    for name, several in hits.items():
        if len({(o.stream.table, o.column, o.stream.share.key) for o in several}) > 1:
            if len({offer.channel.name for offer in several}) == 1:
                raise _twice(several[0].stream, name)
            names = " or ".join(offer.channel.name for offer in several)
            raise HarError(f"{several[0].stream.table.path}: '{name}' may be {names}. Say which.")
    chosen = [hits[name][0] for name in wanted]
    if len(set(map(id, chosen))) < len(chosen):
        raise HarError(f"{group[0].table.path}: one column is named for two channels.")
    streams = [stream for stream in group if any(offer.stream is stream for offer in chosen)]
    lead, parts = lead_of(streams), []
    for stream in sorted(streams, key=lambda stream: stream is not lead):
        if stream.clock is None:
            raise stream.doubt or HarError(f"{stream.title} has no rate. Set `rate_hz`.")
        places = [place for place, offer in enumerate(chosen) if offer.stream is stream]
        channels = {chosen[place].column: chosen[place].channel for place in places}
        columns = replace(stream.columns, channels=channels)
        parts.append(SessionPart(stream, stream.clock, columns, places))
        findings.extend(stream.notes)
    session = Session(parts, chosen)
    _tell(session, group, [offer for offer in found if offer.is_default], findings)
    return session


def _tell(session: Session, group: Group, defaults: list[Offer], findings: Findings) -> None:
    used = [part.stream for part in session.parts]
    for stream in (s for s in group if s not in used and is_side(s, session.lead)):
        findings.add(LEFT_OUT, 1, (stream.title,))
    if unused := [o.channel.name for o in defaults if not any(o is c for c in session.chosen)]:
        findings.add(f"channels that are not in `channels` or the first file: {', '.join(unused)}")
    if len(session.files) > 1:
        what = "files were joined by time; if they are separate recordings, set `join: false`"
        findings.add(what, places=(" + ".join(map(str, session.files)),))
    elif session.lead.share.key is not None:
        table, keys = session.lead.table, session.lead.columns.keys
        names = " and ".join(f"'{table.headings[column]}'" for column in keys)
        findings.add(f"rows were spread into channels by {names}; if wrongly, set `sensor: false`")
