"""The examples in openapi.json. A test runs them all, in order."""

from typing import Any

JOB_ID = "065a3c1f9b2e407d5c8e1a6b4f0d2e93"
DATASET = "example"
POPULATION = f"{DATASET}/female"

# Danish females, summed from the bundled sample.
DATASET_BODY: dict[str, Any] = {
    "populations": {
        "female": {
            "ages": [60, 65, 70, 75, 80, 85, 90, 95],
            "years": [2003, 2004, 2005, 2006, 2007, 2008, 2009, 2010, 2011, 2012],
            "open_age": True,
            "deaths": [
                [1321, 1366, 1453, 1504, 1589, 1534, 1525, 1453, 1347, 1263],
                [1858, 1787, 1720, 1801, 1738, 1815, 1902, 1914, 1866, 2016],
                [2760, 2612, 2516, 2488, 2469, 2368, 2338, 2357, 2301, 2305],
                [3772, 3621, 3551, 3560, 3419, 3358, 3385, 3329, 3171, 3119],
                [5235, 5012, 4897, 4747, 4851, 4499, 4517, 4411, 4168, 4300],
                [5365, 5011, 5094, 5392, 5605, 5274, 5476, 5403, 4986, 4762],
                [4274, 4101, 4139, 4061, 4087, 4098, 4037, 4040, 4141, 4134],
                [1793, 1812, 1954, 1958, 2011, 2106, 2170, 2193, 2212, 2201],
            ],
            "exposures": [
                [147648, 156072, 165940, 176244, 184627, 188605, 188334, 185299, 180257, 174814],
                [120920, 123667, 126485, 129678, 133916, 140038, 148137, 157616, 167593, 175856],
                [103318, 103205, 103914, 105249, 107429, 110357, 113303, 116257, 119588, 123896],
                [92793, 91296, 89959, 88990, 88550, 88317, 88501, 89476, 91073, 93480],
                [74454, 75053, 74805, 73542, 72508, 71777, 70857, 69914, 69337, 69188],
                [44820, 44649, 45542, 47120, 47730, 48077, 48692, 48597, 48077, 47955],
                [20448, 20648, 20739, 20758, 20853, 20926, 20988, 21601, 22567, 23123],
                [5273, 5581, 5860, 6094, 6302, 6515, 6672, 6750, 6852, 7027],
            ],
        }
    }
}

REVISION_BODY: dict[str, Any] = {
    "populations": {"female": {"ages": [60], "years": [2012], "deaths": [[1266]]}}
}

FORECAST_BODIES: dict[str, Any] = {
    "defaults": {"summary": "Every default", "value": {"populations": [POPULATION]}},
    "explicit": {
        "summary": "A chosen model and dynamics",
        "value": {
            "populations": [POPULATION],
            "model": {"type": "lee_carter", "method": "svd", "adjust": "total_deaths"},
            "dynamics": {"type": "arima", "order": [1, 1, 0]},
            "horizon": 30,
            "seed": 7,
        },
    },
}

BACKTEST_BODIES: dict[str, Any] = {
    "two_models": {
        "summary": "The default against Lee-Carter, from two origins",
        "value": {
            "populations": [POPULATION],
            "candidates": [{}, {"model": {"type": "lee_carter"}}],
            "origins": [2008, 2010],
            "horizon": 2,
        },
    },
}

ANNUITY_BODIES: dict[str, Any] = {
    "forecast": {
        "summary": "Monthly for life, on a forecast (put in its id)",
        "value": {
            "forecast": JOB_ID,
            "life": {"population": POPULATION, "age": 65},
            "interest": 0.04,
            "frequency": 12,
        },
    },
    "table": {
        "summary": "On a fixed table",
        "value": {
            "life": {"age": 97, "table": {"first_age": 97, "q": [0.3, 0.35, 0.4, 1]}},
            "interest": 0.04,
        },
    },
}

_QUOTE = ANNUITY_BODIES["forecast"]["value"]

TABLE_BODY: dict[str, Any] = {"first_age": 97, "q": [0.3, 0.35, 0.4, 1], "year": 2012}

BATCH_BODIES: dict[str, Any] = {
    "two": {
        "summary": "An annuity and a term assurance",
        "value": {"quotes": [_QUOTE, _QUOTE | {"benefit": "assurance", "term": 10}]},
    }
}

ANNUITY_TABLE_BODIES: dict[str, Any] = {
    "ages": {
        "summary": "Ages by rates",
        "value": {"quote": _QUOTE, "ages": [60, 65, 70], "rates": [0.02, 0.04]},
    },
    "cohorts": {
        "summary": "Birth cohorts, each from 65",
        "value": {"quote": _QUOTE, "cohorts": [1960, 1970]},
    },
}

_SWAP = {"type": "swap", "population": POPULATION, "age": 65, "term": 25}

INSTRUMENT_BODIES: dict[str, Any] = {
    "survivor_bond": {
        "summary": "A bond of the EIB/BNP kind",
        "value": {
            "forecast": JOB_ID,
            "interest": 0.04,
            "instrument": _SWAP | {"type": "survivor_bond", "coupon": 50},
        },
    },
    "swap": {
        "summary": "The fair fixed leg of a swap, with a price of risk",
        "value": {
            "forecast": JOB_ID,
            "interest": 0.04,
            "instrument": _SWAP,
            "risk": {"price_of_risk": 0.2},
        },
    },
}

VALUATION_BODY: dict[str, Any] = {
    "forecast": JOB_ID,
    "interest": 0.04,
    "defaults": {"frequency": 12},
    "policies": [
        {"id": "A1", "life": {"age": 66.5}, "amount": 12000},
        {"id": "A2", "life": {"date_of_birth": "1940-03-15"}, "amount": 8000, "guarantee": 5},
    ],
}

HEDGE_BODIES: dict[str, Any] = {
    "swap": {"summary": "With one swap", "value": {"instruments": [_SWAP]}}
}

SCHEDULE_BODIES: dict[str, Any] = {
    "nightly": {
        "summary": "Every night, watching one annuity",
        "value": {
            "cron": "30 2 * * *",
            "timezone": "Europe/Copenhagen",
            "forecast": {"populations": [POPULATION]},
            "annuities": [{"life": {"age": 65}, "interest": 0.03}],
        },
    }
}

WEBHOOK_BODIES: dict[str, Any] = {
    "held": {
        "summary": "When a run is held",
        "value": {"url": "https://hooks.example/outlive", "events": ["run.held"]},
    }
}

ANALYSIS_BODIES: dict[str, Any] = {
    "cointegration": {
        "summary": "Johansen's tests on the log rates of two age groups",
        "value": {
            "type": "cointegration",
            "populations": [POPULATION],
            "model": {"type": "series", "of": "rates", "at": [65, 80]},
            "lags": 1,
        },
    },
    "components": {
        "summary": "Principal components of the log rates at every age",
        "value": {"type": "principal_components", "populations": [POPULATION], "share": 0.9},
    },
}
