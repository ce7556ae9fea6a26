"""Query parameters that are a choice of names."""

from pydantic import BeforeValidator

ANY_CASE = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
