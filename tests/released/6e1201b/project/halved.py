"""SNI with half its step, as a user's own method. It is killed while a file `kill` counts down."""

import os
import signal
from dataclasses import dataclass
from pathlib import Path

import sni


@dataclass(frozen=True, kw_only=True)
class Halved(sni.SNI):
    def iterate(self, data, start, rng):
        if Path("kill").exists():
            fits_left = int(Path("kill").read_text())
            if fits_left == 0:
                os.kill(os.getpid(), signal.SIGKILL)
            Path("kill").write_text(str(fits_left - 1))
        return sni.SNI(rank=self.rank, step=0.5, tol=0).iterate(data, start, rng)
