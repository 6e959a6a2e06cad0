"""How good a design is."""

from choicekiln_schema.base import Output


class Metrics(Output):
    """Figures of one design. M is the information matrix of all sets, m the number of parameters.

    The errors are null where M is singular.
    """

    d_b: float | None
    """E[log|M|], on draws that no search saw."""
    d_b_standard_error: float | None
    db_error: float | None
    """E[|M|^(-1/m)], as Ngene and idefix report it."""
    d_error: float | None
    """|M|^(-1/m) at the prior mean."""
    a_error: float | None
    """E[trace(M^-1)/m]."""
    draws: int
    """How many draws the means are taken over."""
