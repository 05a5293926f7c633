"""What the stored linkages and sheets mean, as plain values that no later method may change."""

import wcrc
from released.interface import STORED

LINKAGES = ("reported", "merged")
SHEETS = ("review.csv", "review.xlsx", "answers-page.csv")


def of_linkage(name):
    linkage = wcrc.load(STORED / name)
    table = wcrc.tabulate(linkage, ["sex"], weights="none")
    return {
        "fingerprint": linkage.fingerprint,
        "keys": linkage.keys,
        "method": linkage.method,
        "warnings": linkage.warnings,
        "lists": {name: frame.to_csv() for name, frame in linkage.lists.items()},
        "entities": linkage.records["entity"].tolist(),
        "duplicates": linkage.duplicates[["list", "row", "duplicate_of", "merged"]].to_csv(),
        "pairs": linkage.pairs[["list", "row", "other_list", "other_row"]].to_csv(),
        "probabilities": linkage.pairs["probability"].tolist(),
        "frequencies": table.frequency.ravel().tolist(),
        "population": wcrc.fit("~ a + b + c + sex", table, interval="profile").population,
    }


def read(name, *sheets):
    linkage = wcrc.load(STORED / name)
    return linkage, wcrc.read_audit([STORED / f"{name}-{sheet}" for sheet in sheets], linkage)


def of_audit(audit):
    return {
        "records": audit.records[["list", "row", "stratum", "in_scope"]].to_csv(),
        "matches": audit.matches.ravel().tolist(),
        "unanswered": audit.unanswered[["list", "row", "stratum"]].to_csv(),
        "strata": {name: strata.tolist() for name, strata in audit.strata.items()},
    }


def corrected(linkage, audit):
    """Return the estimate and its standard error, which a better method may move a little."""
    fit = wcrc.fit("~ a + b + c", wcrc.tabulate(linkage, audit=audit), replications=200, seed=1)
    return [fit.population, fit.std_error]
