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


def without_personal(parameters: Parameters, *, keeps_date: bool = True) -> Parameters:
    """Leave out names, births and addresses. A full path can hold a login, so only its end stays."""
    return Parameters(
        _without_folders(parameter)
        for parameter in parameters.stored()
        if not (_PERSONAL.fullmatch(parameter.name) or _ADDRESS.fullmatch(parameter.name))
        and (keeps_date or not re.fullmatch(r"StorageTime|.*Date", parameter.name))
    )


def _without_folders(parameter: Parameter) -> Parameter:
    def cut(text: str) -> str:
        return _FOLDER.sub("", text) if "/" in text or "\\" in text else text

    values = tuple(cut(v) if isinstance(v, str) else _without_folders(v) for v in parameter.values)
    return parameter.replace(values=values, default=cut(parameter.default))
