"""Makes the checkout's Python package importable by the scripts beside this one, installed or not."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "python"))

from machless.output import *  # noqa: F403
from machless.runs import *  # noqa: F403
from machless.tables import *  # noqa: F403
