"""`python -m igagrf` is the `igagrf` command."""

from igagrf.cli import program

if __name__ == "__main__":
    raise SystemExit(program())
