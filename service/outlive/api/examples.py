"""The examples in openapi.json. A test sends them all as they stand, in the order of /docs."""

from typing import Any

from outlive.store.jobs import LATEST

DATASET = "example"
POPULATION = f"{DATASET}/female"

DATASET_BODY: dict[str, Any] = {"sample": "denmark"}

REVISION_BODY: dict[str, Any] = {
    "populations": {"female": {"ages": [60], "years": [2012], "deaths": [[215]]}}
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
            "ages": [60, 89],
            "candidates": [{"paths": 200}, {"model": {"type": "lee_carter"}, "paths": 200}],
            "origins": [2008, 2010],
            "horizon": 2,
        },
    },
}

ANNUITY_BODIES: dict[str, Any] = {
    "forecast": {
        "summary": "Monthly for life, on the latest forecast",
        "value": {
            "forecast": LATEST,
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
            "forecast": LATEST,
            "interest": 0.04,
            "instrument": _SWAP | {"type": "survivor_bond", "coupon": 50},
        },
    },
    "swap": {
        "summary": "The fair fixed leg of a swap, with a price of risk",
        "value": {
            "forecast": LATEST,
            "interest": 0.04,
            "instrument": _SWAP,
            "risk": {"price_of_risk": 0.2},
        },
    },
}

VALUATION_BODY: dict[str, Any] = {
    "forecast": LATEST,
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
        "summary": "Johansen's tests on the log rates of two ages",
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
