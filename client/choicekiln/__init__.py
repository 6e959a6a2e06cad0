"""The choicekiln SDK."""
