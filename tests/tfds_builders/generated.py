"""Synthetic archives in each dataset's real layout, with its known quirks.

Every signal column holds its own index in the file, so a test sees which columns arrive.
"""

import io
import tarfile
import zipfile

import numpy as np
from scipy.io import savemat

MAC_LITTER = b"\x00\x05\x16\x07Mac OS X"


def indexed(rows, columns):
    return np.tile(np.arange(columns, dtype=float), (rows, 1))


def text(table, delimiter=" ", newline="\n", **options):
    stream = io.BytesIO()
    np.savetxt(stream, table, "%.10g", delimiter, newline, **options)
    return stream.getvalue().replace(b"nan", b"NaN")


def mat(**variables):
    stream = io.BytesIO()
    savemat(stream, variables)
    return stream.getvalue()


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def tarred(files):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return stream.getvalue()


def unpack(files, folder):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def pamap2():
    """Rows 0-99 are transient, 100-899 walking, 900-1699 ironing and the last 100 transient."""
    files = {}
    for subject in range(101, 110):
        table = indexed(1800, 54)
        table[:, 0] = 8.38 + np.arange(1800) / 100
        table[:, 1] = np.repeat([0, 4, 17, 0], [100, 800, 800, 100])
        table[np.arange(1800) % 11 != 5, 2] = np.nan
        table[300:320, 3:20] = np.nan
        if subject == 101:
            table[1000:1100, 37:] = np.nan
        if subject == 109:
            table[100:1700, 1] = 24
        files[f"PAMAP2_Dataset/Protocol/subject{subject}.dat"] = text(table)
    table[:, 1] = 9
    files["PAMAP2_Dataset/Optional/subject101.dat"] = text(table)
    return {"readme.pdf": b"%PDF", "PAMAP2_Dataset.zip": zipped(files)}


def opportunity():
    """The gesture changes at row 100, and locomotion at rows 50 and 125."""
    table = indexed(200, 250)
    table[:, 0] = np.rint(np.arange(200) * 1000 / 30)
    table[:, 243] = np.repeat([0, 4, 5], [50, 75, 75])
    table[:, 244:249] = [101, 201, 301, 401, 501]
    table[:, 249] = np.repeat([0, 407521], 100)
    table[-10:, 1:243] = np.nan
    table[:40, 34:37] = np.nan
    table[:, 134:243] = np.nan
    content = text(table)
    runs = [*(f"ADL{number}" for number in range(1, 6)), "Drill"]
    folder = "OpportunityUCIDataset/dataset"
    files = {f"{folder}/S{subject}-{run}.dat": content for subject in range(1, 5) for run in runs}
    return files | {f"{folder}/column_names.txt": b"Column: 1 MILLISEC"}


def daphnet():
    """Rows 0-127 are outside the experiment, and the freeze is rows 1280-1535."""
    table = indexed(3200, 11)
    table[:, 0] = np.floor(np.arange(1, 3201) * 1000 / 64)
    table[:, 10] = np.repeat([0, 1, 2, 1], [128, 1152, 256, 1664])
    content = text(table, newline="\r\n")
    runs = {1: 2, 2: 2, 3: 3, 4: 1, 5: 2, 6: 2, 7: 2, 8: 1, 9: 1, 10: 1}
    return {
        f"dataset_fog_release/dataset/S{subject:02}R{run:02}.txt": content
        for subject, count in runs.items()
        for run in range(1, count + 1)
    }


def dsads():
    """Three segments of each recording, but the third of person 1's basketball is numbered 60."""
    names = [
        f"data/a{activity:02}/p{person}/s{segment:02}.txt"
        for activity in (1, 5, 19)
        for person in (1, 5, 8)
        for segment in (1, 2, 60 if (activity, person) == (19, 1) else 3)
    ]
    return dict.fromkeys(names, text(indexed(125, 45), ","))


def skoda():
    """The left arm is shorter, and holds 100 more than the column's index."""
    files = {"SkodaMiniCP_2015_08/dataset_cp_2007_12.mat": mat(dataset_left=0)}
    for arm, rows, shift in (("right", 12_000, 0), ("left", 11_000, 100)):
        labels = np.repeat([32, 48, 57], [rows // 2, rows, rows])
        table = indexed(len(labels), 71) + shift
        table[:, 0] = labels
        name = f"{arm}_classall_clean"
        files[f"SkodaMiniCP_2015_08/{name}.mat"] = mat(**{name: table.astype(np.int16)})
    return files


def mhealth():
    """Subject n does activity n, then activity 12."""
    files = {"MHEALTHDATASET/README.txt": "Baños".encode("latin-1")}
    for subject in range(1, 11):
        table = indexed(700, 24)
        table[:, 23] = np.repeat([0, subject, 0, 12], [50, 300, 50, 300])
        files[f"MHEALTHDATASET/mHealth_subject{subject}.log"] = text(table, "\t").rstrip()
    return files


def usc_had():
    """The fields inside the files are wrong or misspelt, and activities 6 and 7 hold 10 more."""
    return {
        f"USC-HAD/Subject{subject}/a{activity}t1.mat": mat(
            sensor_readings=indexed(1000, 6) + 10 * (activity in (6, 7)),
            activity_numbr="2",
            trial="5",
            subject="99",
        )
        for subject in (1, 11, 13)
        for activity in (1, 6, 7, 12)
    }


def utd_mhad():
    files = {
        f"Inertial/a{action}_s{subject}_t1_inertial.mat": mat(d_iner=indexed(160, 6))
        for action in (1, 21, 22, 27)
        for subject in (1, 2, 7)
    }
    return files | {"__MACOSX/Inertial/._a1_s1_t1_inertial.mat": MAC_LITTER}


def wharf():
    """The columns hold the codes 0, 21 and 63."""
    files = {}
    for subject in ("f1", "m1", "m2"):
        for folder in ("Brush_teeth", "Eat_soup", "Walk", "Walk_MODEL"):
            activity = folder.lower().removesuffix("_model")
            name = f"Accelerometer-2011-03-24-09-51-07-{activity}-{subject}.txt"
            files[f"HMP_Dataset/{folder}/{name}"] = b"0 21 63\r\n" * 250
    return files


def wisdm():
    """Each user walks for 300 records, then sits for 420 with a restart of the clock at 210."""
    lines = []
    for user in (33, 5, 6):
        clock = 49_105_962_326_000 + 50_000_000 * np.arange(300)
        clock[41] = clock[40]
        walking = [f"{user},Walking,{time},3,4,5;" for time in clock]
        walking[10] = f"{user},Walking,0,0,0,0.0;"
        walking[20] = f"{user},Walking,{clock[20]},3,4,"
        walking[30] = walking[30].replace(";", ",;")
        walking[50:52] = [walking[50] + walking[51], ""]
        lines += walking + [f"{user},Sitting,{time},3,4,5;" for time in clock[:210]] * 2
    return {
        "WISDM_ar_v1.1/WISDM_ar_v1.1_raw.txt": "\n".join(lines).encode(),
        "WISDM_ar_v1.1/WISDM_ar_v1.1_transformed.arff": b"@relation",
    }


def unimib_shar():
    facts = np.array([(code, subject, 2) for subject in (1, 5, 6) for code in (3, 3, 10, 17)])
    return {
        "UniMiB-SHAR/data/acc_data.mat": mat(acc_data=indexed(len(facts), 453)),
        "UniMiB-SHAR/data/acc_labels.mat": mat(acc_labels=facts.astype(np.uint8)),
        "UniMiB-SHAR/data/adl_data.mat": mat(adl_data=np.zeros((6, 453))),
    }


def hapt():
    """Experiment numbers do not follow from users. The gyroscope holds 3, 4 and 5."""
    files, lines = {"Train/X_train.txt": text(indexed(1, 561))}, []
    for experiment, user in ((1, 1), (3, 2), (61, 7)):
        name = f"exp{experiment:02}_user{user:02}.txt"
        files[f"RawData/acc_{name}"] = text(indexed(1000, 3))
        files[f"RawData/gyro_{name}"] = text(indexed(1000, 3) + 3)
        lines += [(experiment, user, *row) for row in ((5, 11, 394), (7, 395, 586), (4, 587, 970))]
    return files | {"RawData/labels.txt": text(lines)}


def uci_har(ramp=0):
    """Each person walks for 6 windows, with a gap after the 4th, and lies for 3.

    With `ramp`, each sample also holds so many times its place in the recording.
    """
    files = {"UCI HAR Dataset/train/X_train.txt": text(indexed(1, 561))}
    names = [f"{name}_{axis}" for name in ("total_acc", "body_acc", "body_gyro") for axis in "xyz"]
    places = 64 * np.array([0, 1, 2, 3, 10, 11, 20, 21, 22])[:, None] + np.arange(128)
    for part, subjects in (("train", (1, 7)), ("test", (2,))):
        folder = f"UCI HAR Dataset/{part}"
        files[f"{folder}/subject_{part}.txt"] = text(np.repeat(subjects, 9))
        files[f"{folder}/y_{part}.txt"] = text(np.tile([1] * 6 + [6] * 3, len(subjects)))
        for column, name in enumerate(names):
            table = np.tile(column + ramp * places, (len(subjects), 1))
            files[f"{folder}/Inertial Signals/{name}_{part}.txt"] = text(table, "  ", "\r\n")
    return files


def motionsense():
    """The whole repository, whose other inner archives repeat the file names."""
    sensors = ("gravity", "rotationRate", "userAcceleration")
    header = ",attitude.roll,attitude.pitch,attitude.yaw"
    header += "".join(f",{sensor}.{axis}" for sensor in sensors for axis in "xyz")
    table = indexed(450, 13)
    table[:, 0] = np.arange(450)
    content = text(table, ",", header=header, comments="")
    paths = [
        f"{trial}/sub_{subject}.csv"
        for trial in ("wlk_7", "jog_9", "wlk_15", "jog_16")
        for subject in (1, 5, 6)
    ]
    motion = {f"A_DeviceMotion_data/{path}": content for path in paths}
    motion |= {f"__MACOSX/A_DeviceMotion_data/{path}": MAC_LITTER for path in paths}
    other = {f"B_Accelerometer_data/{path}": b",x,y,z\n0,1,2,3\n" for path in paths}
    return {
        "motion-sense-master/data/B_Accelerometer_data.zip": zipped(other),
        "motion-sense-master/data/A_DeviceMotion_data.zip": zipped(motion),
    }


def wisdm2019():
    """Everyone walks, then types with a pause of a minute. The gyroscope starts 75 ms later.

    Subject 1604 is sampled at 50 Hz, and the phone holds 10 more than the watch.
    """
    files = {}
    for subject, rate in ((1600, 20), (1604, 50), (1605, 20)):
        seconds = np.arange(12 * rate) / rate
        rows = [("A", time) for time in 900 + seconds]
        rows += [("F", time) for time in np.r_[seconds, 72 + seconds]]
        for device, first in (("watch", 0), ("phone", 10)):
            for sensor, x, delay in (("accel", first, 0), ("gyro", first + 3, 0.075)):
                name = f"wisdm-dataset/raw/{device}/{sensor}/data_{subject}_{sensor}_{device}.txt"
                files[name] = "".join(
                    f"{subject},{letter},{round((time + delay) * 1e9)},{x},{x + 1},{x + 2}E0;\n"
                    for letter, time in rows
                ).encode()
    return {"wisdm-dataset.zip": zipped(files)}


def selfback(wrist="selfBACK/w", thigh="selfBACK/t", ramp=0):
    """The thigh's clock is slower, and its files have a column more.

    With `ramp`, each value also holds so many times its second.
    """
    files = {}
    for folder, x, rate, more in ((wrist, 0, 100, ""), (thigh, 3, 96, ",class")):
        lines = [f"time,x,y,z{more}"]
        for second in np.arange(11 * rate) / rate:
            values = ",".join(str(x + axis + ramp * second) for axis in range(3))
            lines.append(f"2020-01-02 10:00:{second:06.3f},{values}{more}")
        for subject in (26, 30, 31):
            for activity in ("jogging", "walk_slow"):
                files[f"{folder}/{activity}/{subject:03}.csv"] = "\n".join(lines).encode()
    return files
