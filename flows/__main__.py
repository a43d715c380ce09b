"""`python -m flows` is the `knockon` command."""

from flows.cli.commands import main

if __name__ == "__main__":
    try:
        main()
    finally:
        # If an interruption came within an `exec`, as imports make, `python -m` would end by SIGINT
        # and not with our exit status. The next `exec` clears that mark.
        exec("")
