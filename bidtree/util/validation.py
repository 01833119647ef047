"""Validates the content of users' files, with errors that name the file and the key."""

from difflib import get_close_matches
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from bidtree.errors import InputError

_SHOWN_FAULTS = 10

Number = Annotated[float, Field(strict=True)]  # so that `true` and "1,5" are refused; integers pass
Amount = Annotated[float, Field(strict=True, ge=0)]
Positive = Annotated[float, Field(strict=True, gt=0)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Efficiency = Annotated[float, Field(strict=True, gt=0, le=1)]
Name = Annotated[str, Field(min_length=1)]


class Record(BaseModel):
    """A section of a user's file. It refuses unknown keys, or a misspelt one would silently leave the default."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


R = TypeVar("R", bound=Record)


def validated(kind: type[R], content: Any, origin: object) -> R:
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        faults = error.errors()
        # A list whose only item is wrong is also reported as too short.
        faults = [fault for fault in faults if fault["type"] != "too_short"] or faults
        lines = [f"{origin}: {_describe(fault)}" for fault in faults[:_SHOWN_FAULTS]]
        raise InputError("\n".join(lines)) from None


def _describe(fault: ErrorDetails) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]).lstrip(".")
    if fault["type"] == "extra_forbidden":
        cause = "unknown key" + _suggestion(str(fault["loc"][-1]))
    elif fault["type"] == "missing":
        cause = "is missing"
    else:
        cause = fault["msg"].removeprefix("Value error, ")
        if isinstance(fault["input"], str | int | float):
            cause += f" (found {fault['input']!r})"
    return f"{key}: {cause}" if key else cause


def _suggestion(key: str) -> str:
    kinds, known = [Record], set[str]()
    while kinds:
        kind = kinds.pop()
        known.update(kind.model_fields)
        kinds.extend(kind.__subclasses__())
    close = [] if key in known else get_close_matches(key, known, n=1)
    return f"; did you mean {close[0]}?" if close else ""
