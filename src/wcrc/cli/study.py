"""``wcrc study``."""

from importlib import import_module
from pathlib import Path
from typing import Any

from wcrc.cli import output, parsing
from wcrc.cli.command import Argument, Flag, command
from wcrc.cli.options import RESULT, SEED, number
from wcrc.errors import InputError, check_choice

STUDIES = ("wcrc", "de-wolf", "linkage-free", "tancredi-liseo")
_STUDY = {
    "replications": number("By default as many as in the paper."),
    "plot": Flag("Save the study's figure, as .png, .svg or .pdf.", "FILE", Path, parsing.picture),
    "json": RESULT["json"],
}


@command(
    Argument("NAME", ", ".join(STUDIES) + "."),
    Argument(
        "FILES", "For wcrc and de-wolf: the ESSnet files. By default, synthetic persons.", Path, "*"
    ),
    settings=_STUDY | SEED,
)
def study(name: str, files: list[Path], **options: Any) -> None:
    """Rerun a paper's simulation study."""
    module = check_choice("study", name, STUDIES).replace("-", "_")
    as_json, picture = options.pop("json", False), options.pop("plot", None)
    result = import_module(f"wcrc.simulate.studies.{module}").run(files=files, **options)
    if as_json:
        output.print_json(result.to_dict())
    else:
        print(result)
    if picture is not None:
        if result.plot is None:
            raise InputError(f"The study {name} has no figure. Drop --plot.")
        output.save_picture(result.plot(), picture)
