"""`python -m fista` is the `fista` command."""

from fista.cli import main

if __name__ == "__main__":
    main()
