"""The base of every set of options: frozen, checked, and refused in plain words."""

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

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
