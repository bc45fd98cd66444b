"""`python -m stochtb` is the `stochtb` command."""

from stochtb.cli import main

if __name__ == "__main__":
    main(prog_name="stochtb")
