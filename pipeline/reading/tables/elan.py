"""ELAN's own file, as a row for each annotation."""

from xml.etree import ElementTree

from pipeline.common.errors import HarError
from pipeline.reading.tables.documents import Row, rows_source
from pipeline.reading.tables.members import File, whole
from pipeline.reading.tables.source import RawTable


def _rows(root: ElementTree.Element) -> list[Row]:
    times = {slot.get("TIME_SLOT_ID"): slot.get("TIME_VALUE") for slot in root.iter("TIME_SLOT")}
    by_id = {mark.get("ANNOTATION_ID"): mark for mark in root.iterfind("TIER/ANNOTATION/*")}

    def edges(mark: ElementTree.Element) -> list[str | None]:
        if parent := mark.get("ANNOTATION_REF"):  # it has the times of one in another tier
            return edges(by_id[parent])
        return [times[mark.get(f"TIME_SLOT_REF{n}")] for n in (1, 2)]

    rows = []
    for tier in root.iter("TIER"):
        name, marks = tier.get("TIER_ID"), tier.findall("ANNOTATION/*")
        labels = [mark.findtext("ANNOTATION_VALUE", "").strip() for mark in marks]
        if not any(labels):  # each tier is a class
            labels = [str(name)] * len(marks)
        for mark, label in zip(marks, labels, strict=True):
            start, end = edges(mark) if all(edges(mark)) else (None, None)
            rows.append({"start (ms)": start, "end (ms)": end, "label": label, "tier": name})
    return rows


def elan_source(file: File) -> RawTable:
    try:
        return rows_source(_rows(ElementTree.fromstring(whole(file))), file)
    except (ElementTree.ParseError, KeyError, RecursionError) as error:
        raise HarError(f"{file} is not a readable ELAN file ({error}). Save it again.") from None
