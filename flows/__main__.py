"""`python -m flows` is the `knockon` command."""

from flows.cli.commands import main

if __name__ == "__main__":
    main()
