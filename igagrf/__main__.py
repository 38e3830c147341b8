"""`python -m igagrf` is the `igagrf` command."""

from igagrf.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
