"""The base of every set of options: frozen, checked, and refused in plain words."""

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError
from pydantic_core import to_jsonable_python

from rbreak_dist.core.base.errors import InputError, suggestion

_Item = TypeVar("_Item")


def _as_sequence(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    if hasattr(value, "tolist"):
        value = value.tolist()
    return [value] if isinstance(value, int | float) else value


Listed = Annotated[tuple[_Item, ...], BeforeValidator(_as_sequence)]
"""Several values, given as a sequence, as one value, or as text with commas."""


class Options(BaseModel):
    """Options with the same names in Python, on the command line and in workflow files.

    Each field's description is its help text. Values may come as text, as flags do.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", arbitrary_types_allowed=True, allow_inf_nan=False
    )

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(_explain(error, type(self))) from None


def implied_by_absence(*sets: Options) -> dict[str, Any]:
    """Give, as JSON, the value that each option had in a stored run that does not list it.

    That is its default. A field may say ``json_schema_extra={"formerly": value}`` if older
    releases behaved otherwise; that value counts once the user asks for one by name.
    """
    implied = {}
    for options in sets:
        for name, field in type(options).model_fields.items():
            extra = field.json_schema_extra if name in options.model_fields_set else None
            value = (
                extra.get("formerly", field.default) if isinstance(extra, dict) else field.default
            )
            implied[name] = None if field.is_required() else to_jsonable_python(value)
    return implied


def former_defaults(*sets: Options) -> dict[str, Any]:
    """Give, as JSON, what older releases stored for the options that the user left alone.

    A field whose default has changed says ``json_schema_extra={"former_default": value}``.
    """
    return {
        name: extra["former_default"]
        for options in sets
        for name, field in type(options).model_fields.items()
        if isinstance(extra := field.json_schema_extra, dict)
        and "former_default" in extra
        and name not in options.model_fields_set
    }


def _explain(error: ValidationError, options: type[Options]) -> str:
    first = error.errors()[0]
    if first["type"] == "value_error":
        return str(first["ctx"]["error"])
    name = str(first["loc"][0])
    if first["type"] == "extra_forbidden":
        return f"unknown option {name!r}; {suggestion(name, options.model_fields)}"
    if first["type"] == "missing":
        return f"the option {name!r} is required"
    reason = first["msg"].replace("Input should", "it should")
    return f"{name}={first['input']!r:.80} is not valid: {reason}"
