"""The known recording in one table whose rows are several sensors'."""

import json

from tests.support.exports import (
    european,
    interleaved,
    lines,
    table,
)

# Each is the files, the sensors that they hold, the rate, and any keys.
LAYOUTS = {
    "long, with slow sensors": (
        {
            "log.csv": interleaved(
                "ts,type,v1,v2,v3",
                lines("{unix_ms},ACC,{acc}", 50),
                lines("{unix_ms},GYR,{gyro}", 25),
                lines("{unix_ms},LIGHT,{x},,", 1),
                lines("{unix_ms},GPS,47.1,8.2,400", 1),
            )
        },
        "acc gyro",
        50,
    ),
    "long, ragged and with no header": (
        {
            "trace.txt": interleaved(
                "#\tstartTime:1",
                lines("{unix_ms}\tTYPE_ACCELEROMETER\t{x}\t{y}\t{z}\t3"),
                lines("{unix_ms}\tTYPE_GYROSCOPE\t{x}\t{y}\t{z}\t3", sensor="gyro"),
                lines("{unix_ms}\tTYPE_WIFI\tcafe\t0e:74:9c\t-50\t5805\t{unix_ms}\t1", 5),
                lines("{unix_ms}\tTYPE_WAYPOINT\t{x}\t{y}", 0.5),
            )
        },
        "acc gyro",
        25,
    ),
    "long, with the type first": (
        {
            "log.txt": interleaved(
                "% a logger",
                lines("ACCE;{s};{x};{y};{z};3"),
                lines("GYRO;{s};{x};{y};{z};3", sensor="gyro"),
                lines("PRES;{s};{z};0", 2),
            )
        },
        "acc gyro",
        25,
    ),
    "long, with codes": (
        {
            "log.csv": interleaved(
                "timestamp,sensor_type,x,y,z,accuracy",
                lines("{uptime_ns},1,{acc},3"),
                lines("{uptime_ns},4,{gyro},3"),
            )
        },
        "acc gyro",
        25,
    ),
    "long, with codes and no header": (
        {"log.csv": interleaved("", lines("{unix_ms},1,{acc}"), lines("{unix_ms},4,{gyro}"))},
        "acc gyro",
        25,
    ),
    "long, with codes in turn": (
        {
            "log.csv": table("time,SensorType,x,y,z", "{s},1,{acc}", 100)
            + table("", "{s},4,{gyro}", 100)
        },
        "acc gyro",
        100,
    ),
    "long, by position and sensor": (
        {
            "log.csv": interleaved(
                "time,position,sensor,x,y,z",
                lines("{s},wrist,acc,{acc}"),
                lines("{s},wrist,gyro,{gyro}"),
                lines("{s},ankle,acc,{mag}"),
            )
        },
        "acc gyro mag",
        25,
    ),
    "long, with decimal commas": (
        {
            "log.csv": european(
                interleaved(
                    "Zeit,Typ,X,Y,Z",
                    lines("{s},Beschleunigung,{acc}"),
                    lines("{s},Gyroskop,{gyro}"),
                )
            )
        },
        "acc gyro",
        25,
    ),
    "long, with columns for each sensor": (
        {
            "log.csv": interleaved(
                "time,type,ax,ay,az,gx,gy,gz",
                lines("{s},acc,{acc},,,"),
                lines("{s},gyro,,,,{gyro}"),
            )
        },
        "acc gyro",
        25,
    ),
    "long, with letters": (
        {"log.csv": interleaved("", lines("A,{ms},{acc}"), lines("G,{ms},{gyro}"))},
        "acc gyro",
        25,
    ),
    "long, with makers' names": (
        {
            "log.csv": interleaved(
                "time,which,x,y,z,activity",
                lines("{iso},LSM6DSO Acceleration Sensor,{acc},{label}"),
                lines("{iso},LSM6DSO Gyroscope Sensor,{gyro},{label}"),
            )
        },
        "acc gyro",
        25,
    ),
    "long, one sensor after the other": (
        {
            "log.csv": table("time,sensor,x,y,z", "{s},android.sensor.accelerometer,{acc}", 100)
            + table("", "{s},android.sensor.gyroscope,{gyro}", 100)
        },
        "acc gyro",
        100,
    ),
    "long, a value on each row": (
        {
            "log.csv": interleaved(
                "time,channel,value",
                *(
                    lines(f"{{s}},{s}_{a},{{{a}}}", sensor=s)
                    for s in ("acc", "gyro")
                    for a in "xyz"
                ),
            )
        },
        "acc gyro",
        25,
    ),
    "long, by sensor and axis": (
        {
            "log.csv": interleaved(
                "time,sensor,axis,value",
                *(
                    lines(f"{{s}},{s},{a},{{{a}}}", sensor=s)
                    for s in ("acc", "gyro")
                    for a in "xyz"
                ),
            )
        },
        "acc gyro",
        25,
    ),
    "long, by device": (
        {
            "log.csv": interleaved(
                "time,DeviceName,AccX(g),AccY(g),AccZ(g)",
                lines("{iso},WT901(d4:22),{acc}"),
                lines("{iso},WT901(e1:07),{mag}"),
            )
        },
        "acc mag",
        25,
    ),
    "long, as JSON": (
        {
            "log.json": json.dumps(
                [
                    json.loads(line)
                    for s in ("acc", "gyro")
                    for line in lines(
                        '{{"sensor":"' + s + '","time":"{unix_ns}","x":{x},"y":{y},"z":{z}}}',
                        sensor=s,
                    )
                ]
            )
        },
        "acc gyro",
        25,
    ),
    "cells filled in turn": (
        {
            "log.csv": interleaved(
                "time,ax,ay,az,gx,gy,gz", lines("{s},{acc},,,"), lines("{s},,,,{gyro}", late=0.01)
            )
        },
        "acc gyro",
        25,
    ),
    "a slow column among fast ones": (
        {
            "log.csv": "time,ax,ay,az,pulse\n"
            + "".join(
                f"{line},{'' if n % 25 else 70}\n" for n, line in enumerate(lines("{s},{acc}"))
            )
        },
        "acc",
        25,
    ),
}
