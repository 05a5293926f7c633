"""``wcrc demo``."""

import math
import shlex
import tempfile
from pathlib import Path
from typing import Any

import wcrc
from wcrc.cli import output
from wcrc.cli.command import Flag, command
from wcrc.cli.options import SEED
from wcrc.runtime import display

_POPULATION = 20_000
_KEYS = ["surname", "dob_day", "dob_mon", "dob_year"]
_OUT = {"out": Flag("Keep the lists and a report in this folder.", "DIR", Path)}


@command(settings=_OUT | SEED)
def demo(**options: Any) -> None:
    """Estimate a made-up population, and compare with the truth."""
    seed, kept = options.get("seed", 1), options.get("out")
    made = wcrc.simulate.registers(
        _POPULATION,
        sex_effect=0.4,
        dependence={("tax", "clinic"): 0.5},
        wrong=0.04,
        repeats={"tax": 0.02, "clinic": 0.15},
        nicknames=0.1,
        poor=0.03,
        seed=seed,
    )
    with tempfile.TemporaryDirectory() as scratch:
        files = made.write(kept or scratch)
        words = ["wcrc", "estimate", *(str(f) if kept else f.name for f in files.values())]
        words += ["--on", ",".join(_KEYS), "--covariates", "sex", "--audit-id", "national_id"]
        print(
            f"{made}.\nThe lists have typos, gaps, nicknames and some poor records, and two of "
            "them repeat persons.\nOne person in five has a national_id.\n\n"
            f"$ {shlex.join(words)} --seed {seed}",
            flush=True,
        )
        result = wcrc.estimate(files, _KEYS, covariates=["sex"], audit_id="national_id", seed=seed)
    output.print_summary(result)

    def against_truth(value: float) -> str:
        return f"{display.count(value)} ({value / made.population - 1:+z.1%})"

    rows = [
        ("True population", display.count(made.population)),
        ("Corrected estimate", against_truth(result.population)),
        ("Uncorrected estimate", against_truth(result.uncorrected or math.inf)),
    ]
    print(f"\n{display.as_text('Against the truth', rows)}")
    if kept:
        wcrc.write_report(result, kept / "report.html")
        output.tell(f"\nThe lists and report.html are in {kept}")
