"""Starts `validation/validate.py`."""

import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
os.environ["PYTHONPATH"] = os.pathsep.join(str(ROOT / folder) for folder in ("python", "validation"))
os.execv(sys.executable, [sys.executable, ROOT / "validation/validate.py", *sys.argv[1:]])
