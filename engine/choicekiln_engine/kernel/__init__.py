"""The compiled kernel that every algorithm runs on. Importing its modules loads numba."""
