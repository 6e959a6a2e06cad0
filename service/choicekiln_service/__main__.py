"""`python -m choicekiln_service` is the `choicekiln` command."""

from choicekiln_service.cli import main

if __name__ == "__main__":
    main()
