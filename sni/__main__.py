"""`python -m sni` is the `sni` command."""

from sni.experiments.commands.main import main

if __name__ == "__main__":
    main()
