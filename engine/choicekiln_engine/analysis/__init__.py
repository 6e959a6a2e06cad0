"""What a given design is worth: its metrics, comparisons, simulations, and estimates from answers."""
