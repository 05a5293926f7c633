import pandas as pd

import wcrc
from wcrc.linkage.joint.local import LocalStore
from wcrc.linkage.keys.inference import infer_keys


def test_comparators_and_swaps_are_inferred_from_the_values():
    columns = {
        "forename": (["lee", "mary", "morgan"], "name", "surname"),
        "town": (["leeds", "york", "bath"], "name", None),
        "surname": (["morgan", "smith", "lee"], "name", "forename"),
        "sex": (["m", "f", "f"], "exact", None),
        "postcode": (["ls27 4qh", "m43 2zz", None], "code", None),
        "phone": (["5550123", "5550199", None], "code", None),
        "day": (["3", "17", "28"], "number", "month"),
        "month": (["3", "7", "12"], "number", "day"),
        "born": (["1960-03-04", None, None], "date", None),
        "title": (["a survey of record linkage", None, None], "text", None),
    }
    samples, comparators, partners = zip(*columns.values(), strict=True)
    frame = pd.DataFrame(dict(zip(columns, samples, strict=True)))
    store = LocalStore(wcrc.read_lists({"a": frame, "b": frame}), list(columns), {})
    keys = infer_keys(dict.fromkeys(columns), {}, store.kinds, store.columns, 2)
    assert tuple(key.comparator for key in keys) == comparators
    assert tuple(keys[key.partner].name if key.partner >= 0 else None for key in keys) == partners
