"""A design: the choice sets that respondents see."""

from typing import Annotated

from pydantic import Field

from choicekiln_schema.base import Count, Input, Output
from choicekiln_schema.study import Profile


class ShownAlternative(Input):
    """One alternative of one set."""

    name: str
    levels: Profile
    """Hidden and omitted attributes are left out."""


class ChoiceSet(Input):
    """One question. The opt-out is not listed among its alternatives."""

    set: Count
    block: Count = 1
    alternatives: list[ShownAlternative]


class Design(Input):
    """The sets of all blocks."""

    sets: Annotated[list[ChoiceSet], Field(min_length=1, fail_fast=True)]


class Questionnaire(Output):
    """What one respondent sees, in the order to show it. Sets and alternatives keep the design's ids."""

    respondent: int
    block: int
    opt_out: bool
    """Whether to offer an opt-out in each set. Its id in answers is `opt_out`."""
    sets: list[ChoiceSet]
