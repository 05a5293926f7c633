"""The default linkage of the artists and of ESSnet, beside those of reclin2 and reclin.

    python benchmarks/against_reclin.py [artists] [essnet]

It needs R with both packages, and prints each comparison and then a table of their totals. The
last two columns count the disputed pairs on which the lists' true identifier sides with each.
"""

import sys
import warnings

import numpy as np

import outside
import wcrc

ESSNET_KEYS = ["PERNAME1", "PERNAME2", "SEX", "DOB_DAY", "DOB_MON", "DOB_YEAR", "ENUMPC"]


def artists():
    files = outside.files("real", "artists_moma", "artists_nga")
    # The museums write 0 for an unknown year.
    return wcrc.read_lists(files, missing=["0"]), ["name", "born", "died"], "true_id"


def essnet():
    return wcrc.read_lists(outside.files("essnet", "census", "cis")), ESSNET_KEYS, "PERSON_ID"


def right_on(comparison, truth):
    """Count the disputed pairs on which each side is right."""
    persons = comparison.linkage.lists.encode(truth).codes
    pairs = comparison.pairs
    ends = [pairs[["list", "row"]], pairs[["other_list", "other_row"]]]
    first, second = (np.array([persons[name][row] for name, row in own.values]) for own in ends)
    ours = int(((first == second) == (pairs["linked_by"] == "linkage")).sum())
    return ours, len(pairs) - ours


def main(tasks):
    warnings.simplefilter("ignore", wcrc.WcrcWarning)
    rows = []
    for task in tasks:
        lists, keys, truth = task()
        linkage = wcrc.link(lists, keys)
        true = wcrc.compare_linkages(linkage, wcrc.Linkage.from_entities(lists, truth))
        for package in ("reclin2", "reclin"):
            comparison = wcrc.r.cross_check(linkage, package=package)
            print(f"{task.__name__}: {comparison}\n", flush=True)
            found = comparison.to_dict()
            counts = [found[name] for name in ("both", "linkage_only", "other_only")]
            sizes = [comparison.population, comparison.other_population, true.other_population]
            figures = [*counts, *sizes, *right_on(comparison, truth)]
            rows.append([task.__name__, found["program"], *(f"{x:,.0f}" for x in figures)])
    header = ["lists", "package", "linked by both", "wcrc alone", "R alone", "N, wcrc", "N, R"]
    header += ["N, true links", "wcrc right", "R right"]
    for row in [header, ["---"] * len(header), *rows]:
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main([task for task in (artists, essnet) if task.__name__ in sys.argv or len(sys.argv) == 1])
