"""`python -m hitref_cli` is the `hitref` command, for when its script is not on the path."""

from hitref_cli.main import main

if __name__ == "__main__":
    main(prog_name="hitref")
