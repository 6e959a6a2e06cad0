"""The sets that a study permits: its constraints as tables, and a pool of sets that keep them."""
