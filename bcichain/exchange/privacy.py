"""The parameters that tell who was recorded, by whom, and on which computer."""

from __future__ import annotations

import re

from bcichain.parameters import Parameter, Parameters

_PERSONAL = re.compile(
    r"subject(?!session$|run$).*|patient.*|technician.*|experimenter.*|operator(name|path)|id_.*|labid"
    r"|investigationid|fileinitials|data(directory|file.*)|.*(birth|login|username|password|computer).*"
    r"|.*(address|host|hostname|shellscript)",
    re.IGNORECASE,
)
_ADDRESS = re.compile(r".*IP")
_FOLDER = re.compile(r"^(?:[A-Za-z]:[\\/]|\\\\|~|/(?:home|Users|root|mnt|media|tmp)(?=/))(?:.*[\\/])?(?=.)")
_FILE = re.compile(r"\S+\.(?:dat|[ebg]df|vhdr|fif|mat|npz|csv|prm)\b", re.IGNORECASE)


def without_personal(parameters: Parameters, *, keeps_date: bool = True) -> Parameters:
    """Leave out names, births and addresses, also where a path or a comment could hold them."""
    subject = str(parameters.get("SubjectName", ""))
    return Parameters(
        _cleaned(parameter, subject)
        for parameter in parameters.stored()
        if not (_PERSONAL.fullmatch(parameter.name) or _ADDRESS.fullmatch(parameter.name))
        and (keeps_date or not re.fullmatch(r"StorageTime|.*Date|SubjectSession", parameter.name))
    )


def _cleaned(parameter: Parameter, subject: str) -> Parameter:
    def cut(text: str) -> str:
        if "/" in text or "\\" in text:
            text = _FOLDER.sub("", text)  # it can hold a login
        if subject and subject.lower() in text.lower() and re.search(r"[/\\]|\.[A-Za-z]{3}", text):
            text = re.sub(re.escape(subject), "x", text, flags=re.IGNORECASE) if subject[2:] else text
        return text

    values = tuple(cut(v) if isinstance(v, str) else _cleaned(v, subject) for v in parameter.values)
    comment = _FILE.sub("a file", parameter.comment)  # trained weights name their runs there
    return parameter.replace(values=values, default=cut(parameter.default), comment=comment)
