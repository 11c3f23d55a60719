"""`python -m pumpward` is the command line."""

from pumpward.service.cli.main import main

if __name__ == "__main__":
    main()
