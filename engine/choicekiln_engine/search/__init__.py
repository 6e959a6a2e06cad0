"""The search for a design: its plan, its chains, and the choice of the winner."""
