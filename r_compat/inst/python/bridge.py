"""Serve an R session. Each line of input names a folder with request.json, and gets reply.json."""

import json
import os
import sys
from pathlib import Path

ERROR_CLASSES = {
    "LimitError": "wcrc_limit_error",
    "InputError": "wcrc_input_error",
    "EstimationError": "wcrc_estimation_error",
    "DependencyError": "wcrc_dependency_error",
}


def serve(home):
    put(home / "pid", f"{os.getpid()}\n")
    # Whatever Python starts must not read the requests.
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    answer = start()
    for line in requests:
        folder = Path(json.loads(line))
        put(folder / "reply.json", json.dumps(answer(folder), allow_nan=False))


def start():
    """Return the function that answers a request."""
    try:
        import wcrc  # noqa: F401
    except ImportError:
        error = (
            f"{sys.executable} lacks the package wcrc. Install it with pip, or choose another "
            'Python with options(wcrc.python = "path/to/python").'
        )
        return lambda folder: {"error": error, "class": ERROR_CLASSES["DependencyError"]}
    from recipes import Evaluator

    evaluator = Evaluator()
    return lambda folder: answer_with(evaluator, folder) | {"held": evaluator.forget_oldest()}


def answer_with(evaluator, folder):
    from parts import describe
    from spelling import spell_for_r

    import wcrc

    request = {}
    try:
        request = json.loads((folder / "request.json").read_text(encoding="utf-8"))
        os.chdir(request["directory"])
        result, issued = evaluator.run(request["recipe"])
        reply = describe(result, request["level"], folder, request["recipe"].get("call"))
        return reply | {"issued": list(map(spell_for_r, issued))}
    except wcrc.WcrcError as error:
        kinds = [kind.__name__ for kind in type(error).__mro__]
        classes = [ERROR_CLASSES[kind] for kind in kinds if kind in ERROR_CLASSES]
        message = spell_for_r(evaluator.without_data(str(error)))
        return {"error": message, "class": classes or "wcrc_input_error"}
    except Exception as error:
        return {"error": unforeseen(error, request.get("debug")), "class": "wcrc_python_error"}


def unforeseen(error, debug):
    """Word an error that wcrc didn't raise on purpose. Its own message may hold records."""
    import traceback

    if debug:
        return traceback.format_exc()
    if isinstance(error, MemoryError):
        return "Python ran out of memory. Use fewer records or covariates, or a larger machine."
    return (
        f"wcrc could not carry out this call ({type(error).__name__}). Check the arguments' types. "
        "If they are right, this is a fault in wcrc: options(wcrc.debug = TRUE) shows the details, "
        "which may hold values of your data."
    )


def put(path, text):
    """Write a file that R may look for at any moment."""
    scratch = path.with_suffix(".part")
    scratch.write_text(text, encoding="utf-8")
    scratch.replace(path)


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
