"""Run one method on one data set: `python experiments/run.py method=sni data=ml1m`."""

import sys

from sni.experiments.commands.main import main

if __name__ == "__main__":
    main(["run", *sys.argv[1:]])
