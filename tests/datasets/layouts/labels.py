"""Two seconds of walking and four of sitting, as annotation tools write them."""

import json

from tests.support.exports import EPOCH, moment, table, workbook

CLOCKS = {"s": "{s}", "ns": "{unix_ns}", "iso": "{iso}", "dial": "{dial}", "uptime": "{uptime_ns}"}
SIGNALS = {name: table("time,ax,ay,az", form + ",{acc}") for name, form in CLOCKS.items()}
SIGNALS["title"] = table("Start Time 10:00:00\nStart Date 2026-03-01\nRate 25 Hz\nx,y,z", "{acc}")
SIGNALS["unclear date"] = SIGNALS["title"].replace("2026-03-01", "3/1/2026")
SPANS = [(0, 2, "walk"), (2, 6, "sit")]
RIGHT = ["walk"] * 50 + ["sit"] * 100


def rows(header, form, write=lambda t: t):
    body = (form.format(a=write(a), b=write(b), d=b - a, name=name) for a, b, name in SPANS)
    return "\n".join([*filter(None, [header]), *body]) + "\n"


def items(**keys):
    return [{key: span[place] for key, place in keys.items()} for span in SPANS]


def unix_ms(seconds):
    return (EPOCH + seconds) * 1000


def dial(seconds):
    return moment(seconds, "%H:%M:%S")


STUDIO = [{"start": a, "end": b, "instant": False, "timeserieslabels": [n]} for a, b, n in SPANS]
# Each is the signal's clock, the label file's name and content, and any keys.
FILES = {
    "other headings": (
        "s",
        "s1_video.csv",
        rows(
            "Tier,Begin Time - ss.msec,End Time - ss.msec,Duration - ss.msec,Gesture type",
            "default,{a},{b},{d},{name}",
        ),
    ),
    "onset and duration": (
        "s",
        "s1_events.tsv",
        rows("onset\tduration\ttrial_type", "{a}\t{d}\t{name}"),
    ),
    "in and out": (
        "s",
        "markers.csv",
        rows("Marker Name,Description,In,Out", "{name},,{a},{b}", lambda t: f"00:00:0{t}.000"),
    ),
    "foreign headings": ("s", "s1_labels.csv", rows("von;bis;Tätigkeit", "{a},0;{b},0;{name}")),
    "tiers with no header": (
        "s",
        "s1.txt",
        rows(
            "",
            "default\t\t00:00:0{a}.000\t{a}.0\t00:00:0{b}.000\t{b}.0\t00:00:0{d}.000\t{d}.0\t{name}",
        ),
    ),
    "the label first, and no header": ("s", "s1_gt.csv", rows("", "{name},{a},{b}")),
    "spaces, and no header": ("ns", "s1.lab.txt", rows("", "{a}.0 {b}.0 {name}")),
    "unstated milliseconds": (
        "s",
        "labels.csv",
        rows("start,end,label", "{a},{b},{name}", lambda t: t * 1000),
    ),
    "unstated milliseconds from the start": (
        "ns",
        "labels.csv",
        rows("start,end,label", "{a},{b},{name}", lambda t: t * 1000),
    ),
    "sample numbers": (
        "iso",
        "labels.csv",
        rows("start_sample,end_sample,class", "{a},{b},{name}", lambda t: t * 25),
    ),
    "unstated sample numbers": (
        "s",
        "labels.csv",
        rows("start,end,class", "{a},{b},{name}", lambda t: t * 25),
    ),
    "another unit since 1970": (
        "ns",
        "labels.csv",
        rows("startTime,endTime,activity", "{a},{b},{name}", unix_ms),
    ),
    "dates on a count": ("ns", "diary.csv", rows("From,To,What", "{a},{b},{name}", moment)),
    "dates on times of day": (
        "dial",
        "labels.csv",
        rows("start,end,label", "{a},{b},{name}", moment),
    ),
    "dates on a title's start": (
        "title",
        "labels.csv",
        rows("start,end,label", "{a},{b},{name}", moment),
    ),
    "dates on an unclear date": (
        "unclear date",
        "labels.csv",
        rows("start,end,label", "{a},{b},{name}", moment),
    ),
    "times of day on a title's start": (
        "title",
        "labels.csv",
        rows("start,end,label", "{a},{b},{name}", dial),
    ),
    "seconds on a title's start": (
        "title",
        "labels.csv",
        rows("start,end,label", "{a},{b},{name}"),
    ),
    "seconds on an uptime": ("uptime", "labels.csv", rows("start,end,label", "{a},{b},{name}")),
    "a duration in another unit": (
        "ns",
        "labels.csv",
        rows("timestamp,duration (s),label", "{a},{d},{name}", unix_ms),
    ),
    "instants": ("ns", "s1_log.csv", rows("timestamp,activity", "{a},{name}", unix_ms)),
    "instants from the start": ("ns", "markers.csv", rows("seconds,note", "{a},{name}")),
    "instants with no header": ("iso", "tags.csv", rows("", "{a},{name}", moment)),
    "instants under the recording's name": ("s", "s1.txt", rows("", "{a}.0\t{name}")),
    "instants under any name": ("s", "protocol.csv", rows("t,phase", "{a},{name}")),
    "instants and an end": ("s", "events.csv", "time,event\n0,walk\n2,sit\n6,end\n"),
    "points on a track": ("s", "s1_labels.txt", rows("", "{a}.0\t{a}.0\t{name}")),
    "a label on every sample": ("s", "s1_labels.csv", table("time,label", "{s},{label}")),
    "a label for every row": ("ns", "s1_labels.csv", table("label", "{label}")),
    "events": (
        "s",
        "obs.csv",
        rows(
            "Observation id,obs1\n\nTime,Media file path,Total length,FPS,Subject,Behavior,Comment,Status",
            "{a}.0,C:/v/clip.mp4,6.0,30,,{name},,START\n{b}.0,C:/v/clip.mp4,6.0,30,,{name},,STOP",
        ),
    ),
    "events under other names": (
        "ns",
        "s1_log.csv",
        rows("timestamp,event,name", "{a},begin,{name}\n{b},end,{name}", unix_ms),
    ),
    "events in the label": (
        "s",
        "events.csv",
        rows("time,marker", "{a},{name}_start\n{b},{name}_end"),
    ),
    "events before the label": (
        "s",
        "events.csv",
        rows("time,text", "{a},Start {name}\n{b},Stop {name}"),
    ),
    "stops with no name": (
        "s",
        "events.csv",
        rows("time,action,activity", "{a},start,{name}\n{b},stop,"),
    ),
    "a list in JSON": ("s", "s1.json", json.dumps(items(start=0, end=1, label=2))),
    "nested JSON": (
        "s",
        "export.json",
        json.dumps(
            {
                "version": 2,
                "created": "2026-03-02 09:00",
                "files": {"s1.csv": {"segments": items(startTime=0, endTime=1, name=2)}},
            }
        ),
    ),
    "pairs in JSON": (
        "s",
        "gt.json",
        json.dumps(
            {
                "database": {
                    "s1": {"annotations": [{"segment": [a, b], "label": n} for a, b, n in SPANS]}
                }
            }
        ),
    ),
    "coordinates in JSON": (
        "s",
        "project.json",
        json.dumps(
            {"metadata": {n: {"vid": "1", "z": [a, b], "av": {"1": n}} for a, b, n in SPANS}}
        ),
    ),
    "spans under each label": (
        "s",
        "s1_labels.json",
        json.dumps({n: [[a, b]] for a, b, n in SPANS}),
    ),
    "objects under each label": (
        "s",
        "s1_labels.json",
        json.dumps({n: [{"from": a, "to": b}] for a, b, n in SPANS}),
    ),
    "instants in JSON lines": (
        "s",
        "s1_labels.jsonl",
        "\n".join(map(json.dumps, items(t=0, label=2))),
    ),
    "a tool's short JSON": (
        "s",
        "project.json",
        json.dumps(
            [
                {
                    "csv": "/data/upload/2/0a1b2c3d-s1.csv",
                    "id": 4,
                    "label": STUDIO,
                    "lead_time": 9.1,
                    "created_at": "2026-03-02T09:00:00Z",
                }
            ]
        ),
    ),
    "a tool's JSON with a model's guesses": (
        "s",
        "project.json",
        json.dumps(
            [
                {
                    "data": {"ts": "s3://b/s1.csv"},
                    "annotations": [{"result": [{"from_name": "l1", "value": v} for v in STUDIO]}],
                    "predictions": [{"result": [{"value": STUDIO[0] | {"end": 6}}]}],
                }
            ]
        ),
    ),
    "JSON in a cell": (
        "s",
        "project.csv",
        'csv,id,label\n/u/0a1b2c3d-s1.csv,4,"' + json.dumps(STUDIO).replace('"', '""') + '"\n',
    ),
    "a workbook": (
        "s",
        "s1_labels.xlsx",
        workbook({"Sheet1": rows("Start,End,Activity", "{a},{b},{name}")}),
    ),
    "a folder of their own": (
        "s",
        "annotations/S01.csv",
        rows("start,end,label", "{a},{b},{name}"),
    ),
    "an offset": (
        "ns",
        "labels.csv",
        rows("start,end,label", "{a},{b},{name}", lambda t: moment(t + 3600)),
        {"label_offset_seconds": -3600},
    ),
    "an offset for a subject": (
        "s",
        "labels.csv",
        rows("start,end,label", "{a},{b},{name}", lambda t: t + 1.5),
        {"label_offset_seconds": {"S1": -1.5}},
    ),
    "named columns": (
        "s",
        "coded.csv",
        rows("p,q,r,s", "x,{name},{b},{a}"),
        {"label_columns": {"start": "s", "end": "r", "label": "q"}},
    ),
}
