"""What every document has in common."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, model_validator

from dppm.names import suggestion


class Request(BaseModel):
    """Something a user wrote: a mistyped field is an error, never ignored."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_fields(cls, given: Any, info: ValidationInfo) -> Any:
        # A spec inside a newer service's reply may have fields that this release lacks.
        for name in given if isinstance(given, dict) and info.context != "reply" else ():
            if name not in cls.model_fields:
                shown = str(name)[:60]
                hint = cls._hint_of_section(shown) or suggestion(shown, cls.model_fields)
                hint = hint or f" The fields are {', '.join(cls.model_fields)}."
                raise ValueError(f"There is no field {shown!r}.{hint}")
        return given

    @classmethod
    def _hint_of_section(cls, name: str) -> str:
        """For a field that was written one level too high."""
        for section, field in cls.model_fields.items():
            if name in getattr(field.annotation, "model_fields", ()):
                return f' It goes in `{section}`, as in "{section}": {{"{name}": …}}.'
        return ""


class Reply(BaseModel):
    """Something dppm wrote. Unknown fields pass, so an old client can read a newer service."""

    model_config = ConfigDict(allow_inf_nan=False, json_schema_serialization_defaults_required=True)


class Notice(Reply):
    """A warning: something the user should know, which did not stop the work."""

    code: str = Field(description="Stable, for programs.", examples=["column_ignored"])
    message: str = Field(description="For people.")


def describe_errors(errors: Iterable[Mapping[str, Any]]) -> str:
    """Pydantic's errors as sentences that name the field and never echo its value."""
    sentences = []
    for error in errors:
        field = ".".join(str(part) for part in error["loc"] if not str(part).startswith("<"))
        message = error["msg"].removeprefix("Value error, ")
        message += "" if message.endswith((".", "?")) else "."
        sentences.append(f"{field}: {message}" if field else message)
    return " ".join(list(dict.fromkeys(sentences))[:5])
