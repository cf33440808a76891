"""The known recording in one table, with odd titles, clocks and columns."""

import numpy as np

from tests.datasets.layouts.folders import PLAIN, XYZ
from tests.support.exports import (
    EPOCH,
    european,
    lines,
    table,
    times,
)

RNG = np.random.default_rng(0)


def lossy(rate, share):
    at = times(rate)
    return at[(RNG.random(len(at)) > share) | (at == 0)]


# Each is the files, the sensors that they hold, the rate, and any keys.
LAYOUTS = {
    "rate after a name": (
        {
            "a.csv": table(
                "Device: X\nSampling rate (Hz): 40\nLow-pass filter: 5 Hz\n\nax,ay,az", "{acc}", 40
            )
        },
        "acc",
        40,
    ),
    "rate with a comma": (
        {"a.csv": european(table("Sample rate,12.5\nax,ay,az", "{acc}", 12.5))},
        "acc",
        12.5,
    ),
    "rate as an interval": (
        {"a.csv": table("# sampling interval: 20 ms\n# range 8 g\nx,y,z", "{acc}", 50)},
        "acc",
        50,
    ),
    "rate in JSON": (
        {
            "a.txt": table(
                '# {"dev": {"sampling rate": 100, "resolution": [4, 16]}}\n# EndOfHeader',
                "{n}\t{x}\t{y}\t{z}\t",
                100,
            )
        },
        "acc",
        100,
    ),
    "rate in a sentence": (
        {
            "a.csv": table(
                "Recorded by unit 12 on 2026-03-01 at 104 Hz, range 16 g\nx,y,z", "{acc}", 104
            )
        },
        "acc",
        104,
    ),
    "rate in one word": (
        {"a.csv": table("SampleRate=200;Range=8\nx;y;z", "{x};{y};{z}", 200)},
        "acc",
        200,
    ),
    "rate in a row of settings": (
        {"a.csv": table("device,range_g,sample_rate\nX1,8,40\nx,y,z", "{acc}", 40)},
        "acc",
        40,
    ),
    "rate with its unit first": (
        {"a.csv": table("frequency_hz,20\nstart_ms,1772359200000\nx,y,z", "{acc}", 20)},
        "acc",
        20,
    ),
    "rate and then start": (
        {"a.csv": table(f"25,25,25\n{EPOCH},{EPOCH},{EPOCH}", "{acc}")},
        "acc",
        25,
    ),
    "start and rate once each": (
        {"a.csv": table("2026-03-01 10:00:00\n32", "{acc}", 32)},
        "acc",
        32,
    ),
    "a date and a time of day": (
        {"a.csv": table("Date,Time,X,Y,Z", "2026-03-01,{dial},{acc}")},
        "acc",
        25,
    ),
    "markers and fingers are no housekeeping": (
        {"a.csv": table("t,marker1_x,marker1_y,index_flex", "{s},{acc}")},
        "acc",
        25,
    ),
    "gauges that hardly move": (
        {"a.csv": table("t,ax,ay,az,voltage,quality,mode", "{s},{acc},3.9{n},100,2")},
        "acc",
        25,
    ),
    "housekeeping by its values": (
        {
            "a.csv": table(
                "t,ax,ay,az,Nr. lfd,unit_no,Vbat (V),BattLevel%,fw,SOC",
                "{s},{acc},{n},7,3.9,80,2,80",
            )
        },
        "acc",
        25,
    ),
    "rate as a key": ({"a.csv": table("# fs=64\n# sample_count=384", "{acc}", 64)}, "acc", 64),
    "rate in the name": ({"walk_50Hz.csv": table("x,y,z", "{acc}", 50)}, "acc", 50),
    "ticks of 100 microseconds": (
        {
            "a.txt": table(
                "// Update Rate: 100.0Hz\nPacketCounter\tSampleTimeFine\tAcc_X\tAcc_Y\tAcc_Z",
                "{n}\t{ticks}\t{x}\t{y}\t{z}",
                100,
            )
        },
        "acc",
        100,
    ),
    "a hundred title lines": (
        {
            "a.csv": table(
                "Device Type,Band\nMeasurement Frequency,50.0 Hz\n"
                + "Sensor type,MEMS accelerometer\nRange,-8 to 8\n" * 49,
                "2026-03-01 {dial},{acc}",
                50,
            )
            .replace(":00.", ":00:")
            .replace(":01.", ":01:")
        },
        "acc",
        50,
    ),
    "titles after semicolons": (
        {
            "DATA-001.CSV": table(
                ";Title, a logger\n;Start_time, 2026-03-01, 10:00:00.000\n;SampleRate, 25,Hz\n;Headers, time,Ax,Ay,Az",
                "{s},{acc}",
            )
        },
        "acc",
        25,
    ),
    "no header, and dates": ({"a.csv": table("", "{iso},{acc}", 100)}, "acc", 100),
    "no header, a counter and then times": (
        {"a.txt": table("", "{n} {ms} {x} {y} {z}")},
        "acc",
        25,
    ),
    "no header, and decimal commas": ({"a.csv": european(table("", "{s},{acc}"))}, "acc", 25),
    "a comma ends each line": ({"a.csv": table("t,ax,ay,az,", "{s},{acc},")}, "acc", 25),
    "a semicolon ends the header too": ({"a.csv": table("t,ax,ay,az;", "{s},{acc};")}, "acc", 25),
    "a bar ends each line": ({"a.csv": table("", "{ms}|{x}|{y}|{z}|")}, "acc", 25),
    "times under a foreign heading": ({"a.csv": table("时间,ax,ay,az", "{s},{acc}")}, "acc", 25),
    "much housekeeping": (
        {
            "a.csv": table(
                "seq,host_time_ms,device,ax,ay,az,battery_mV,RSSI (dBm),fw_version,BatteryLevel,is_charging,pkt_no,accAccuracy",
                "{n},{unix_ms},AA:BB,{acc},3900,-6{n},2.1,80,0,{n},3",
            )
        },
        "acc",
        25,
    ),
    "one wide table of a phone": (
        {
            "a.csv": table(
                "loggingTime(txt),loggingSample(N),locationLatitude(WGS84),locationSpeed(m/s),accelerometerTimestamp_sinceReboot(s),accelerometerAccelerationX(G),accelerometerAccelerationY(G),accelerometerAccelerationZ(G),batteryState(N)",
                "{iso},{n},47.1,-1,{s},{acc},1",
            )
        },
        "acc",
        25,
    ),
    "tables of subjects and of classes": (
        {
            "s1.csv": PLAIN,
            "participants.tsv": "id\tage\theight\n1\t30\t1.8\n2\t41\t1.7\n",
            "activity_labels.txt": "1 WALKING\n2 SITTING\n",
            "calibration.csv": "x,y,z\n0.1,0.2,0.1\n",
        },
        "acc",
        25,
    ),
    "a table of subjects, and a rate": (
        {"a_people.csv": "code,weight\n1,70\n2,60\n", "s1.csv": table("x,y,z", "{acc}")},
        "acc",
        25,
        {"rate_hz": 25},
    ),
    **{
        f"{rate} Hz in whole milliseconds": (
            {"a.csv": table(XYZ, "{unix_ms},{acc}", rate)},
            "acc",
            rate,
        )
        for rate in (12.5, 25.6, 51.2, 85.7, 102.4, 128, 204.8, 256, 400, 512)
    },
    "64 Hz in hundredths": (
        {
            "a.csv": "t,x,y,z\n"
            + "".join(
                f"{t:.2f},{line}\n" for t, line in zip(times(64), lines("{acc}", 64), strict=True)
            )
        },
        "acc",
        64,
    ),
    **{
        f"{share:.0%} lost at {rate} Hz": (
            {"a.csv": table(XYZ, "{ms},{acc}", at=lossy(rate, share))},
            "acc",
            rate,
        )
        for rate, share in ((100, 0.5), (51.2, 0.3), (60, 0.1))
    },
    "packets of four, some lost": (
        {
            "a.csv": "time_ms,x,y,z\n"
            + "".join(
                f"{n // 4 * 40},{line}\n"
                for n, line in enumerate(lines("{acc}", 100))
                if n // 4 % 5 != 3
            )
        },
        "acc",
        100,
    ),
    "stamped on arrival, in bursts": (
        {
            "a.csv": "time_ms,x,y,z\n"
            + "".join(
                f"{n // 10 * 200 + n % 10},{line}\n" for n, line in enumerate(lines("{acc}", 50))
            )
        },
        "acc",
        50,
    ),
    "losses that only a counter shows": (
        {
            "a.csv": "# 50 Hz\ncounter,x,y,z\n"
            + "".join(
                f"{n % 256},{line}\n" for n, line in enumerate(lines("{acc}", 50)) if n % 7 != 5
            )
        },
        "acc",
        50,
    ),
}
