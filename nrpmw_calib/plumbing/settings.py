"""The bases of what is read and checked: sections of the configuration, and stored records."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Immutable settings that refuse unknown keys. A field's docstring is its description."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class Record(BaseModel):
    """Unknown keys are kept, so that a release can add some without a new schema version."""

    model_config = ConfigDict(
        extra="allow", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """What an earlier release pickled lacks the newer keys, which get their defaults."""
        stored = state["__dict__"]
        values = {
            name: stored[name] if name in stored else field.get_default(call_default_factory=True)
            for name, field in type(self).model_fields.items()
        }
        super().__setstate__(state | {"__dict__": values | stored})
