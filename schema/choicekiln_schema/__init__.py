"""The contract of choicekiln: requests, results, rule parsing and errors."""
