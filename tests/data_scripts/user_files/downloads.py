"""Generated tables, laid out as statistical offices, instruments and clinics lay out theirs."""

import csv

import numpy as np
import pandas as pd


def fertility():
    """Rates by country and year, with gaps."""
    rng = np.random.default_rng(0)
    rates = np.outer(rng.uniform(2, 7, 30), np.linspace(1, 0.8, 12)).round(3)
    rates[rng.random(rates.shape) < 0.1] = np.nan
    countries = [f"Land {chr(65 + k % 26)}{k}" for k in range(30)]
    return pd.DataFrame(rates, index=countries, columns=list(map(str, range(2001, 2013))))


def as_downloaded(table):
    """The table below two titles, with columns of text, an empty year and trailing commas."""
    whole = table.reset_index(names="Name").assign(**{"2013": np.nan})
    whole.insert(1, "Series", "Births, per woman")
    text = whole.to_csv(index=False, quoting=csv.QUOTE_ALL, lineterminator=",\r\n")
    return '\ufeff"Source","Our office",\r\n\r\n"Updated","2018-01-25",\r\n\r\n' + text


def sensor_log():
    """Hourly readings with decimal commas and -200 for a gap, above two rows of separators."""
    rng = np.random.default_rng(0)
    level = rng.uniform(1, 3, (72, 1)) + rng.normal(0, 0.05, (72, 5))
    readings = (level * [1, 10, 30, 400, 900]).round(1)
    readings[rng.random(readings.shape) < 0.1] = -200
    times = pd.MultiIndex.from_product([["1/3", "2/3", "3/3"], [f"{h}.00.00" for h in range(24)]])
    table = pd.DataFrame(readings, times.set_names(["Date", "Time"]), [*"ABCDE"])
    text = table.to_csv(sep=";", decimal=",", float_format="%g", lineterminator=";;\n")
    return text + ";;;;;;;;,,,\n" * 2


def clinic():
    """Measurements in which 0 is a gap for glucose and pressure, and a value elsewhere."""
    rng, n = np.random.default_rng(0), 120
    health = rng.normal(size=n)
    return pd.DataFrame(
        {
            "visits": rng.poisson(2, n),
            "glucose": np.where(rng.random(n) < 0.1, 0, 120 + 20 * health).round(),
            "pressure": np.where(rng.random(n) < 0.1, 0, 70 + 8 * health).round(),
            "weight": (75 + 9 * health + rng.normal(size=n)).round(1),
            "treated": (rng.random(n) < 0.3).astype(int),
        }
    )
