"""Rebuild the bundled tables from the packages that publish them.

    python data/build.py FOLDER

FOLDER holds the packages named in README.md, unpacked in any layout. Needs pyreadr.
"""

import hashlib
import math
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadr
import rdata
from astropy.io import fits

SHA256 = {
    "spam.rda": "09281b38bc7b064f63616d9056091f924f59e38aa9fd07dd3bc1af0cba9613d3",
    "Medicaid1986.rda": "1d9fe8809db452dd8e0942c153fc84e1b2e210d07fe9d3ce008fb9877a908e94",
    "Prostate.rda": "711cea09ccf087a57d37ec78d751e4876d62426a84c240042f0536ca53935e42",
    "8222-57431-0561.fits": "da93533edb652ca23a95ba64805086320d6cefdc1d69960a71802ee410cde8c1",
    "NGC3522_SDSS_DR18.fits": "f8ae8b105183728fc2d07d4e3ea3094306971f0fea33b8efe00088882841b958",
    "spec-3586-55181-0500.fits": "40be4dfeeaf3c13026c4bc44ef5967ec16ce4259353488a7843fa2afd51e416c",
    "flights.csv.zip": "b6b5560eeae070d89916f5d6b7019179c07d97cef3a61db0887ca9cf78a7ad5d",
    "planes.csv": "778962edec8339f6f6edb1d6506869f61cab573eda03d7e162d2899c76d04c1a",
    "weather.csv": "5d1ea2548a3941eac0b4a9ca70805daa9fa49bbb711a0c7557b2bba0bd7c3f64",
    "camera.RData": "19fe395c988930b87c4951bb50e498209f85a6e5e707b9ee322c4139e5c5ea86",
    "student_por_new.csv": "9b28eca5795ae9feeb72eb73b837680ad579c7d991c03014b09c2234d0e1d60d",
}


def find(folder: Path, name: str) -> Path:
    for path in folder.rglob(name):
        if hashlib.sha256(path.read_bytes()).hexdigest() == SHA256[name]:
            return path
    raise SystemExit(f"{folder} holds no {name} with the recorded checksum.")


def r_table(folder: Path, name: str) -> pd.DataFrame:
    return pyreadr.read_r(find(folder, f"{name}.rda"))[name]


def spam(folder: Path) -> pd.DataFrame:
    table = r_table(folder, "spam")
    words = [f"word_freq_{name.removeprefix('num')}" for name in table.columns[:48]]
    marks = [f"char_freq_{mark}" for mark in ";([!$#"]
    runs = [f"capital_run_length_{kind}" for kind in ("average", "longest", "total")]
    features = table.iloc[:, :57].set_axis(words + marks + runs, axis=1)
    return features.assign(spam=(table["type"] == "spam").astype(int))


def medicaid(folder: Path) -> pd.DataFrame:
    table = r_table(folder, "Medicaid1986")
    return table[table["program"] == "afdc"].drop(columns="program")


def students(folder: Path) -> pd.DataFrame:
    return pd.read_csv(find(folder, "student_por_new.csv")).drop(columns="class")


def prostate(folder: Path) -> pd.DataFrame:
    table = r_table(folder, "Prostate").reset_index(drop=True)
    table.loc[31, "lweight"] = math.log(44.9)  # the package has a weight of 449 g
    return table


def flights(folder: Path) -> pd.DataFrame:
    trips, planes, weather = (
        pd.read_csv(find(folder, name)) for name in ("flights.csv.zip", "planes.csv", "weather.csv")
    )
    table = trips.query("origin == 'JFK' and month == 1")
    table = table.merge(planes.assign(plane_age=2013 - planes["year"]), on="tailnum")
    table = table.merge(weather, on=["origin", "time_hour"])
    for end in ("dep", "arr"):
        clock = table[f"sched_{end}_time"]
        table[f"sched_{end}_hour"] = (clock // 100 + clock % 100 / 60).round(4)
    trip = ["dep_delay", "distance", "sched_dep_hour", "sched_arr_hour", "plane_age", "seats"]
    air = ["temp", "dewp", "humid", "wind_dir", "wind_speed", "precip", "pressure", "visib"]
    return table[trip + air].dropna()


def cameras(folder: Path) -> pd.DataFrame:
    people = rdata.read_rda(find(folder, "camera.RData"))["camera"]
    columns = [str(name) for name in people[0]["X"].coords["dim_1"].values]
    design = pd.DataFrame(np.vstack([person["X"].values for person in people]), columns=columns)
    choices = np.concatenate([person["y"] for person in people])
    table = pd.DataFrame(
        {"respondent": design.index // 80 + 1, "brand": design[columns[:4]].idxmax(axis=1)}
    )
    for name in columns[4:9]:
        table[name] = np.where(design[name] == 1, "yes", "no")
    table["price"] = (100 * design["price"]).round()
    table["chosen"] = (np.repeat(choices, 5) == design.index % 5 + 1).astype(int)
    return table[design.index % 5 < 4]  # the fifth option of each set is to buy nothing


def spectrum(folder: Path, name: str) -> pd.DataFrame:
    rows = fits.getdata(find(folder, name), 1)
    loglam, flux, ivar = (rows[column].astype(float) for column in ("loglam", "flux", "ivar"))
    table = pd.DataFrame({"wavelength": 10**loglam, "flux": flux, "ivar": ivar})
    return table.map(lambda value: float(f"{value:.7g}"))  # the files hold single precision


if __name__ == "__main__":
    source = Path(sys.argv[1])
    tables = {
        build.__name__: build(source)
        for build in (spam, medicaid, students, prostate, flights, cameras)
    }
    tables["quasar"] = spectrum(source, "8222-57431-0561.fits")
    tables["galaxy"] = spectrum(source, "NGC3522_SDSS_DR18.fits")
    tables["star"] = spectrum(source, "spec-3586-55181-0500.fits")
    for name, table in tables.items():
        table.to_csv(Path(__file__).with_name(f"{name}.csv"), index=False, float_format="%.10g")
