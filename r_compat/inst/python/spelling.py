"""wcrc's messages in R's spelling: its function names, constants, vectors and lists."""

import ast
import re

# Python's name, without its module, and R's.
_FUNCTIONS = {
    **{
        name: f"wcrc_{name}"
        for name in """
            read_lists link link_classic from_pairs from_entities compare_linkages load plan_audit
            tabulate read_table fit select estimate compare petersen chapman corrected linkage_free
            given_matches huggins latent_classes graphical chao zelterman truncated_poisson
        """.split()  # noqa: SIM905
    },
    "audit_from_id": "wcrc_audit",
    "read_audit": "wcrc_audit",
    "write_report": "wcrc_report",
    "load_estimate": "wcrc_load",
    "from_linkage": "wcrc_dual",
    "hierarchical": "wcrc_bayes",
    "anova": "anova",
}
_METHODS = {
    "to_frame": "as.data.frame",
    "average": "wcrc_average",
    "by": "wcrc_groups",
    "sensitivity": "wcrc_sensitivity",
    "error_rates": "wcrc_error_rates",
    "conf_int": "confint",
}
_CONSTANTS = {True: "TRUE", False: "FALSE", None: "NULL"}
_PHRASES = {
    ", not None.": ", not NA or NULL.",
    ", not True.": ", not TRUE.",
    ", not False.": ", not FALSE.",
    "Linkage.duplicates": "linkage$duplicates",
    "linkage.duplicates": "linkage$duplicates",
    "Linkage.save": "wcrc_save",
    " or AuditPlan.resolve": "",
}

_TEXT = r"""'[^'\n]*'|"[^"\n]*\""""
_BRACKETS = r"\[(?:[^][]|\[[^][]*\])*\]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_PARTS = re.compile(
    rf"""
    (?P<quoted>(?<![\w=])(?:{_TEXT}))                     # a column's name stays as it is
    | (?P<flag>\s+\((?:[a-z-]+\ )?--[a-z][^()]*\))        # the command line's twin of an argument
    | \b(?P<argument>[a-z_0-9]+)=(?P<value>{_TEXT}|{_BRACKETS}|True\b|False\b|None\b)
    | (?<=as\ )(?P<example>{_BRACKETS}) | (?<=as\ in\ )(?P<instance>{_BRACKETS})
    | \b(?P<module>(?:wcrc\.)(?:\w+\.)?|Linkage\.)?(?P<function>[a-z_]+)\b(?P<call>\(\))?
    """,
    re.VERBOSE,
)


def spell_for_r(message):
    """Return a message with the code in it as an R user would write it."""
    message = _PARTS.sub(_respell, message)
    for python, r in _PHRASES.items():
        message = message.replace(python, r)
    return message


def _respell(found):
    if found["flag"]:
        return ""
    if found["argument"]:
        return f"{found['argument']} = {_literal(found['value'])}"
    if example := found["example"] or found["instance"]:
        return _literal(example)
    name, call = found["function"], found["call"] or ""
    # A bare word such as "fit" or "link" is more often English than a function.
    if name in _FUNCTIONS and (found["module"] or "_" in name):
        return _FUNCTIONS[name] + call
    if name in _METHODS and call and not found.string[: found.start()].endswith("."):
        return _METHODS[name] + call
    return found[0]


def _literal(text):
    try:
        return _code(ast.literal_eval(text))
    except (ValueError, SyntaxError, TypeError):
        return text


def _code(value):
    if value is None or isinstance(value, bool):
        return _CONSTANTS[value]
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    if isinstance(value, dict):
        names = [key if str(key).isidentifier() else f"`{key}`" for key in value]
        items = map("{} = {}".format, names, map(_code, value.values()))
        return f"list({', '.join(items)})"
    if isinstance(value, list | tuple | set):
        nested = any(isinstance(item, list | tuple | dict) for item in value)
        items = ", ".join(map(_code, value))
        return f"{'list' if nested else 'c'}({items})" if value else "character()"
    return repr(value)
