"""Turns sets of options into flags, so that each name and default is written once."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer
from pydantic.fields import FieldInfo

from rbreak_dist.core.base.validation import Options


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace each parameter whose type is a set of options by one flag for each of its fields."""
    parameters = inspect.signature(command, eval_str=True).parameters.values()
    groups = {
        parameter.name: parameter.annotation
        for parameter in parameters
        if inspect.isclass(parameter.annotation) and issubclass(parameter.annotation, Options)
    }

    def run(**values: Any) -> None:
        built = {}
        for group, options in groups.items():
            flags = {name: values.pop(name) for name in options.model_fields}
            built[group] = options(**{k: v for k, v in flags.items() if v is not None})
        command(**values, **built)

    expanded = []
    for parameter in parameters:
        if parameter.name in groups:
            expanded += [_flag(*field) for field in groups[parameter.name].model_fields.items()]
        else:
            expanded.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))
    run.__signature__ = inspect.Signature(expanded)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in expanded}
    run.__doc__ = command.__doc__
    return run


def _flag(name: str, field: FieldInfo) -> inspect.Parameter:
    text = field.description or ""
    if field.is_required():
        text += " Required."
    elif field.default not in (None, ()):
        text += f" Default: {_spelled(field.default)}."
    annotation: Any
    if field.annotation in (bool, bool | None):
        annotation = Annotated[bool | None, typer.Option(help=text, show_default=False)]
    else:
        flag = "--" + name.replace("_", "-")
        metavar = "N" if field.annotation in (int, int | None) else "VALUE"
        annotation = Annotated[str | None, typer.Option(flag, help=text, metavar=metavar)]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _spelled(default: object) -> str:
    if isinstance(default, bool):
        return "on" if default else "off"
    return ",".join(map(str, default)) if isinstance(default, tuple) else str(default)
