"""The known recording in several files, and packed."""

import gzip

import numpy as np

from tests.support.exports import (
    EPOCH,
    european,
    table,
    workbook,
    zipped,
)

XYZ, PLAIN = "time,x,y,z", table("time,acc_x,acc_y,acc_z", "{s},{acc}")
PAIR = {"acc.csv": table(XYZ, "{s},{acc}"), "gyro.csv": table(XYZ, "{s},{gyro}", late=0.01)}


def sensors(header, form, names, **options):
    return {
        n: table(header, form, sensor=s, **options)
        for s, n in zip(("acc", "gyro"), names, strict=True)
    }


# Each is the files, the sensors that they hold, the rate, and any keys.
LAYOUTS = {
    "phone with every side file": (
        {
            **sensors(
                "time,seconds_elapsed,z,y,x",
                "{unix_ns},{s},{z},{y},{x}",
                ["Accelerometer.csv", "Gyroscope.csv"],
                rate=100,
            ),
            "Magnetometer.csv": table(XYZ, "{unix_ns},{mag}", 10),
            "Location.csv": table(
                "time,horizontalAccuracy,speed,bearing,altitude,longitude,latitude",
                "{unix_ns},4.1,{x},{y},{z},8.1,47.2",
                1,
            ),
            "Barometer.csv": table("time,relativeAltitude,pressure", "{unix_ns},{x},{z}", 1),
            "Battery.csv": table("time,batteryLevel,batteryState", "{unix_ns},0.8,unplugged", 0.5),
            "Microphone.csv": table("time,dBFS", "{unix_ns},{y}", 10),
            "Activity.csv": table("time,activity,confidence", "{unix_ns},stationary,high", 0.5),
            "Network.csv": table("time,type,isConnected", "{unix_ns},wifi,true", 0.5),
            "Pedometer.csv": "time,steps\n",
        },
        "acc gyro mag",
        100,
    ),
    "names that differ by a second": (
        {
            "Band_A1B2C3D4_20260301_100000_ACC.txt": table(
                "Phone timestamp;sensor timestamp [ns];X [mg];Y [mg];Z [mg]",
                "{iso};{uptime_ns};{x};{y};{z}",
                52,
            ),
            "Band_A1B2C3D4_20260301_100001_GYRO.txt": table(
                "Phone timestamp;sensor timestamp [ns];X [dps];Y [dps];Z [dps]",
                "{iso};{uptime_ns};{x};{y};{z}",
                52,
                0.01,
                "gyro",
            ),
            "Band_A1B2C3D4_20260301_100000_HR.txt": table(
                "Phone timestamp;HR [bpm]", "{iso};7{n}", 1
            ),
        },
        "acc gyro",
        52,
    ),
    "german with decimal commas": (
        {
            "Beschleunigung.csv": european(
                table("Zeit (s),X (m/s^2),Y (m/s^2),Z (m/s^2)", "{s},{acc}")
            ),
            "Gyroskop.csv": european(table("Zeit (s),X (rad/s),Y (rad/s),Z (rad/s)", "{s},{gyro}")),
        },
        "acc gyro",
        25,
    ),
    "only the unit tells the sensor": (
        {
            "1.csv": table("t,x (g),y (g),z (g)", "{s},{acc}"),
            "2.csv": table("t,x (deg/s),y (deg/s),z (deg/s)", "{s},{gyro}"),
        },
        "acc gyro",
        25,
    ),
    "only the headings tell the sensor": (
        {
            "a.csv": table("t,ax,ay,az", "{s},{acc}"),
            "b.csv": table("ts_ms,gx,gy,gz", "{ms},{gyro}", 50),
        },
        "acc gyro",
        50,
    ),
    "a folder for each sensor": (
        sensors(
            "",
            "1600,A,{uptime_ns},{x},{y},{z};",
            ["accel/data_1600_accel_phone.txt", "gyro/data_1600_gyro_phone.txt"],
            rate=20,
        ),
        "acc gyro",
        20,
    ),
    "no times in either": (
        sensors("", "{x} {y} {z}", ["acc_exp01_user01.txt", "gyro_exp01_user01.txt"]),
        "acc gyro",
        25,
        {"rate_hz": 25},
    ),
    "prefixed axes": (
        sensors(
            "id,attr_time,attr_x,attr_y,attr_z",
            "{n},{unix_ms},{x},{y},{z}",
            ["acc_walking_chest.csv", "Gyroscope_walking_chest.csv"],
        ),
        "acc gyro",
        25,
    ),
    "numbered values": (
        sensors(
            "timestamp,value0,value1,value2",
            "{unix_ms},{x},{y},{z}",
            ["TYPE_ACCELEROMETER.csv", "TYPE_GYROSCOPE.csv"],
        ),
        "acc gyro",
        25,
    ),
    "two sensors in one file of several": (
        {
            "Inertial.csv": table(
                "Timestamp (us),Gyroscope X (deg/s),Gyroscope Y (deg/s),Gyroscope Z (deg/s),Accelerometer X (g),Accelerometer Y (g),Accelerometer Z (g)",
                "{us},{gyro},{acc}",
                100,
            ),
            "Magnetometer.csv": table(
                "Timestamp (us),X Axis (a.u.),Y Axis (a.u.),Z Axis (a.u.)", "{us},{mag}", 20
            ),
            "Battery.csv": table(
                "Timestamp (us),Percentage (%),Voltage (V),Charging Status", "{us},80,4.1,0", 5
            ),
            "Device.json": '{"serial": "A1"}',
        },
        "acc gyro mag",
        100,
    ),
    "a slow file with unstated times": (
        {
            **sensors(XYZ, "{ms},{x},{y},{z}", ["acc.csv", "gyro.csv"]),
            "env.csv": table("time,humidity", "{ms},{x}", at=np.array([0, 2.0, 4.0, 6.0])),
        },
        "acc gyro",
        25,
    ),
    "start and rate rows, with side files": (
        {
            "ACC.csv": table(f"{EPOCH}.0, {EPOCH}.0, {EPOCH}.0\n32.0, 32.0, 32.0", "{acc}", 32),
            "EDA.csv": table(f"{EPOCH}.0\n4.0", "{x}", 4),
            "HR.csv": table(f"{EPOCH}.0\n1.0", "{z}", 1),
            "IBI.csv": f"{EPOCH}.0, IBI\n1.2,0.8\n2.0,0.8\n2.9,0.9\n",
            "tags.csv": f"{EPOCH + 2}.5\n",
            "info.txt": ".csv files in this archive are in the following format:\nThe first row is the initial time.\n",
        },
        "acc",
        32,
    ),
    "positions with no pattern": (
        {
            "s1_left_wrist.csv": table(XYZ, "{s},{acc}"),
            "s1_right_ankle.csv": table(XYZ, "{s},{mag}"),
        },
        "acc mag",
        25,
    ),
    "positions and sensors": (
        {
            "wrist/acc.csv": PAIR["acc.csv"],
            "wrist/gyro.csv": PAIR["gyro.csv"],
            "hip/acc.csv": table(XYZ, "{s},{mag}"),
        },
        "acc gyro mag",
        25,
    ),
    "units with ids for positions": (
        {
            "run1_D422CD00.csv": table("t,Acc_X,Acc_Y,Acc_Z", "{s},{acc}"),
            "run1_D422CD11.csv": table("t,Acc_X,Acc_Y,Acc_Z", "{s},{mag}"),
        },
        "acc mag",
        25,
        {"pattern": "{recording}_{position}.csv"},
    ),
    "positions that are numbers": (
        {"trial_1_imu1.csv": PAIR["acc.csv"], "trial_1_imu2.csv": table(XYZ, "{s},{mag}")},
        "acc mag",
        25,
        {"pattern": "*_imu{position}.csv"},
    ),
    "a folder for each position": (
        {"LW/s1.csv": PAIR["acc.csv"], "RA/s1.csv": table(XYZ, "{s},{mag}")},
        "acc mag",
        25,
        {"pattern": "{position}/{subject}"},
    ),
    "each on another clock": (
        {
            "accel.csv": table(XYZ, "{unix_ms},{acc}"),
            "gyro.tsv": table("date time\tx\ty\tz", "{iso}\t{x}\t{y}\t{z}", 12.5, sensor="gyro"),
        },
        "acc gyro",
        25,
    ),
    "linear and total acceleration": (
        {
            "Accelerometer.csv": PAIR["acc.csv"],
            "Linear Acceleration.csv": PAIR["gyro.csv"],
            "Gravity.csv": table(XYZ, "{s},{mag}"),
        },
        "acc gyro mag",
        25,
    ),
    "metadata with a start and an end": (
        PAIR
        | {
            "metadata.csv": "device,start time,end time\nPixel,2026-03-01 10:00:00,2026-03-01 10:00:06\n",
            "metadata.json": '{"startTime": 1772359200000, "name": "x"}',
        },
        "acc gyro",
        25,
    ),
    "clocks of their own": (
        {"acc.csv": table(XYZ, "{unix_ms},{acc}"), "gyro.csv": table(XYZ, "{uptime_ns},{gyro}")},
        "acc gyro",
        25,
        {"join": "by_start"},
    ),
    "a zip with a folder and litter": (
        {
            "x.zip": zipped(
                {
                    **{f"export/{n}": t for n, t in PAIR.items()},
                    "__MACOSX/export/._acc.csv": "\0\5",
                    "export/photo.jpg": "x",
                }
            )
        },
        "acc gyro",
        25,
    ),
    "a zip in a zip": ({"x.zip": zipped({"inner.zip": zipped(PAIR)})}, "acc gyro", 25),
    "a zip beside its contents": (
        {"x.zip": zipped(PAIR), **{f"x/{n}": t for n, t in PAIR.items()}},
        "acc gyro",
        25,
    ),
    "gzip": ({f"{n}.gz": gzip.compress(t.encode()) for n, t in PAIR.items()}, "acc gyro", 25),
    "a sheet for each sensor": (
        {
            "x.xlsx": workbook(
                {
                    "Accelerometer": PAIR["acc.csv"],
                    "Gyroscope": PAIR["gyro.csv"],
                    "Metadata Device": "property,value\nversion,1.1",
                    "Empty": "",
                }
            )
        },
        "acc gyro",
        25,
    ),
    "a sheet with a title": (
        {"x.xlsx": workbook({"Sheet1": table("Session 3\ntime,ax,ay,az", "{unix_ms},{acc}")})},
        "acc",
        25,
    ),
    "a workbook beside its CSV": (
        {
            "s1.xlsx": workbook({"Sheet1": PLAIN}),
            "s1.csv": PLAIN,
            "notes.bin": "x",
            "firmware.bin": "x",
        },
        "acc",
        25,
    ),
}
